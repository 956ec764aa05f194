# @package _global_
defaults:
  - base/folder
  - override /model: mecrl_demo
  - _self_

data:
  _target_: tinnitus_lightning.data.simulate.cohorts.SimulatedFolder
  name: demo
  simulation:
    _target_: tinnitus_lightning.data.simulate.cohorts.Diagnosis
    subjects: 60 # half of them patients
    n_chans: 19 # 19, 32 or 128
    sfreq: 250 # Hz
    seconds: 60 # of each recording
    effect: 0.6 # the log of the planted rhythms' amplitude ratio between the classes
    seed: 0 # of the simulation
