# @package _global_
defaults:
  - base/abr
  - override /model: dsuda
  - override /split: target
  - _self_

data:
  _target_: tinnitus_lightning.data.simulate.abr.SimulatedAbr
  name: abr_demo
  simulation:
    effect: 0.45 # the log of wave I's amplitude ratio between the classes
    shift: 1.0 # how far the target clinic differs; 0 leaves only its rate, duration and level
    seed: 0
