# @package _global_
# Table III of the MECRL paper: without task A.
defaults:
  - mecrl_9_1

model:
  pretrain:
    tasks: [b, c]
