# @package _global_
# Table VIII of the DSUDA paper.
defaults:
  - dsuda_study

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.alpha: 0.01,0.05,0.1,0.3,0.5,0.7,0.9,1.0
