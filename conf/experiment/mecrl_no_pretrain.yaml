# @package _global_
# Table III of the MECRL paper: without representation learning (MECRL-RPT).
defaults:
  - mecrl_9_1

model:
  pretrain:
    epochs: 0
