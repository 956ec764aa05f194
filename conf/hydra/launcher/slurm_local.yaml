# The same route on this machine, to try a sweep before submitting it.
defaults:
  - submitit_local

tasks_per_node: 1 # the job starts its own process for each device
gpus_per_node: null # submitit hides all GPUs from the job unless this is a count
timeout_min: 1440 # 30 s before this limit the job is started again and continues, at most three times
