# @package _global_
# Table III of the MECRL paper: without task C.
defaults:
  - mecrl_9_1

model:
  pretrain:
    tasks: [a, b]
