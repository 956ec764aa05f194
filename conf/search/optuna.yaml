# @package _global_
# Maximises the validation subjects' AUC. Needs the optuna extra.
defaults:
  - override /hydra/sweeper: optuna
  - override /split: search

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
