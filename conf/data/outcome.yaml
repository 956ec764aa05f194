# @package _global_
defaults:
  - base/outcome
  - override /model: outcome_cnn
  - _self_

data:
  _target_: tinnitus_lightning.data.sources.outcome.Outcome
  name: outcome
