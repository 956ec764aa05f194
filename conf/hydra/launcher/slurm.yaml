# One SLURM job for each job of a sweep. Needs the slurm extra.
defaults:
  - submitit_slurm

tasks_per_node: 1 # the job starts its own process for each device
gpus_per_node: ${trainer.devices}
cpus_per_task: 8
mem_gb: 32
timeout_min: 1440 # the time limit; two minutes before it, the job goes back into the queue
max_num_timeout: 20 # how often it may do so; each time it continues from its last checkpoint
