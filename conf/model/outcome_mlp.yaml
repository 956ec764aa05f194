# The outcome paper's MLP. It gives no layer sizes, so those are ours.
defaults:
  - base/outcome
  - _self_

name: outcome_mlp
feature:
  _target_: tinnitus_lightning.signal.features.Coherence
  segment: 0.25 # seconds of a Welch segment; a window holds seven, so noise gives about 0.15
scaling: features
net:
  _target_: tinnitus_lightning.nets.classifiers.Mlp
  pairs: true # each pair of channels once
  hidden: [128, 32]
  dropout: 0.3
