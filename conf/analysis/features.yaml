defaults:
  - /model/base/bands@bands
  - _self_

_target_: tinnitus_lightning.commands.features.Features
input: # as for mecrl_small, so that the two share a cache
  sfreq: 128
  seconds: 2
score: null # a column such as thi, to test against; null compares the classes
contrast: null # visit tests after against before in each subject; data.visits names the two
group_by: null # with contrast=visit: a column such as arm, or label, whose groups' changes are compared
permutations: 9999
seed: 0
