# @package _global_
# Table VII of the DSUDA paper.
defaults:
  - dsuda_study

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.discriminator_lr: 0.0006,0.0007,0.0008,0.0009,0.001,0.0011,0.0012,0.0013,0.0014,0.0015
