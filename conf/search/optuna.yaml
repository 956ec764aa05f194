# @package _global_
# Maximises the validation subjects' AUC. Needs the optuna extra.
defaults:
  - override /hydra/sweeper: optuna
  - override /split: holdout

searching: true
split:
  test: 0.2
  val: 0.25

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
