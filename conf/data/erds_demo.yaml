defaults:
  - base/folder
  - _self_

_target_: tinnitus_lightning.data.simulate.cohorts.SimulatedFolder
name: erds_demo
simulation:
  _target_: tinnitus_lightning.data.simulate.cohorts.Monitoring
  subjects: 6
  n_chans: 19
  sfreq: 128
  seconds: 150
  effect: 0.5
  seed: 0
