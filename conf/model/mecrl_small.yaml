# MECRL sized for a CPU. The adhd and epilepsy cohorts of docs/results.md guided these values.
defaults:
  - mecrl
  - _self_

name: mecrl_small
input:
  sfreq: 128
encoder:
  widths: [16, 16, 32]
  blocks: 1
  length: 9
pretrain:
  batch_a: 32
  subjects_b: 8
  subjects_c: 4
  windows_c: 4
  epochs: 10
  steps: 15
  val_steps: 3
  patience: 5
  lr: 2.0e-3
  weight_decay: 0.01
  decoupled: true
  restarts: 0
classify:
  epochs: 10
  steps: 25
  val_steps: 3
  lr: 2.0e-3
  weight_decay: 0.01
  decoupled: true
  restarts: 0
