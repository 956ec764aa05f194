# @package _global_
# Table IX of the DSUDA paper.
defaults:
  - dsuda_study

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.beta: 1e-6,1e-5,1e-4,1e-3,1e-2,0.1,1.0
