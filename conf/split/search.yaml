# One hold-out, with enough validation subjects to choose by.
defaults:
  - holdout
  - _self_

test: 0.2
val: 0.25
