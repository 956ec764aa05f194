# After Schirrmeister et al. 2017, with half the filter and pool lengths.
defaults:
  - base/supervised
  - _self_

name: shallownet
net:
  _target_: tinnitus_lightning.nets.classifiers.ShallowNet
  filters: 40
  length: 13
  pool: 35
  dropout: 0.5
