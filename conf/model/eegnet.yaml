# EEGNet-8,2 (Lawhern et al. 2018).
defaults:
  - base/supervised
  - _self_

name: eegnet
net:
  _target_: tinnitus_lightning.nets.classifiers.EegNet
  filters: 8 # temporal filters
  depth: 2 # spatial filters for each
  length: 64
  dropout: 0.25
train:
  lr: 5.0e-3
  steps: 160 # it still gains after the other baselines' 400 batches
