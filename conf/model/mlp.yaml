defaults:
  - base/supervised
  - base/spectrum@feature
  - _self_

name: mlp
scaling: features
net:
  _target_: tinnitus_lightning.nets.classifiers.Mlp
  hidden: [128, 32]
  dropout: 0.3
