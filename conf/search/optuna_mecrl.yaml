# @package _global_
# search=optuna, with a space for MECRL.
defaults:
  - optuna

hydra:
  sweeper:
    params:
      model.pretrain.lr: tag(log, interval(1e-4, 1e-2))
      model.pretrain.l1: tag(log, interval(1e-5, 1e-2))
      model.classify.lr: tag(log, interval(1e-4, 1e-2))
