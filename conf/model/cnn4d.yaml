# After Lin et al. 2021: scalp images over bands and time.
defaults:
  - base/supervised
  - _self_

name: cnn4d
feature:
  _target_: tinnitus_lightning.signal.features.ScalpImages
  bands: {delta: [2, 4], theta: [4, 8], alpha: [8, 13], beta: [13, 30], gamma: [30, 44]}
  size: 16
  planes: true
  slices: 4 # of a window, each with its own images
scaling: log_features
net:
  _target_: tinnitus_lightning.nets.classifiers.Cnn4d
  slices: ${..feature.slices}
  widths: [16, 32]
  hidden: 64
  dropout: 0.3
