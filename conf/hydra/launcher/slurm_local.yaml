# The same route on this machine, to try a sweep before submitting it.
defaults:
  - submitit_local

tasks_per_node: 1
timeout_min: 1440
