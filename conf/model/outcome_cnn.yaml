# The outcome paper's CNN. It gives no layer sizes, so those are ours.
defaults:
  - base/outcome
  - _self_

name: outcome_cnn
feature:
  _target_: tinnitus_lightning.signal.features.ScalpImages
  size: 32 # pixels on a side
  planes: false # true keeps the bands as three planes; the paper averages them
scaling: log_features
net:
  _target_: tinnitus_lightning.nets.classifiers.ImageCnn
  widths: [8, 16, 32]
  hidden: 64
  dropout: 0.3 # share of units dropped in training
