defaults:
  - base/split
  - _self_

_target_: tinnitus_lightning.data.splits.HoldOut
name: holdout # stratified by label, grouped by subject
test: 0.1 # share of each class that is held out
repeats: 1 # each with another shuffle
