# @package _global_
# Table 3 of the outcome paper, which is leaky.
defaults:
  - outcome_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      split.folds: 5,6,7,8
