# @package _global_
# Table IV of the DSUDA paper.
defaults:
  - dsuda_study

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.autoencoder_steps: range(1,11)
