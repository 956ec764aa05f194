# @package _global_
defaults:
  - base/outcome
  - override /model: outcome_cnn
  - _self_

data:
  _target_: tinnitus_lightning.data.simulate.cohorts.SimulatedOutcome
  name: outcome_demo
  simulation:
    _target_: tinnitus_lightning.data.simulate.cohorts.Therapy
    subjects: 16
    n_chans: 32
    sfreq: 256
    seconds: 60
    effect: 1.0
    seed: 0
