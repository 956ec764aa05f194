# @package _global_
defaults:
  - base/abr
  - override /model: dsuda
  - override /split: target
  - _self_

data:
  _target_: tinnitus_lightning.data.sources.abr.Abr
  name: abr
