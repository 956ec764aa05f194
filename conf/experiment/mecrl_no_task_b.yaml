# @package _global_
# Table III of the MECRL paper: without task B.
defaults:
  - mecrl_9_1

model:
  pretrain:
    tasks: [a, c]
