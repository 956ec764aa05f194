# @package _global_
# Table V of the DSUDA paper.
defaults:
  - dsuda_study

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.discriminator_steps: range(1,11)
