name: wandb # Weights & Biases, besides the CSV files
project: tinnitus-lightning # the W&B project
entity: null # a team; null is your account
group: null # a name under which runs are listed together; null gives each sweep one
tags: [] # your own; the short names of the run's warnings are added
offline: false # also used when there is no login
timeout: 30 # seconds to wait for the server, before logging offline
system_stats: false # true adds the load of GPUs, CPUs, memory and disk
