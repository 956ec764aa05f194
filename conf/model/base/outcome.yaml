# @package model
defaults:
  - supervised
  - _self_

input:
  sfreq: 256
  seconds: 1
feature:
  bands: {theta: [4, 8], alpha: [8, 14], beta: [14, 30]} # Hz, from the paper
train:
  lr: 1.0e-3
  patience: null # a cohort of 8 to 20 patients has nobody to spare for validation
