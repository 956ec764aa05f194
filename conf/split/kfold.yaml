defaults:
  - base/split
  - _self_

_target_: tinnitus_lightning.data.splits.KFold
name: kfold # stratified by label, grouped by subject
folds: auto # five, or the size of the smaller class if that is less
repeats: 1 # each with another shuffle
