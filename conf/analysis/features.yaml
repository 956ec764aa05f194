defaults:
  - /model/base/bands@bands
  - _self_

_target_: tinnitus_lightning.commands.features.Features
input: # as for mecrl_small, so that the two share a cache
  sfreq: 128
  seconds: 2
score: null # a column such as thi, to test against; null compares the classes
permutations: 9999
seed: 0
