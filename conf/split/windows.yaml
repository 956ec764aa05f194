defaults:
  - base/split
  - _self_

_target_: tinnitus_lightning.data.splits.LeakyWindows
name: windows # leaky: only to compare with papers that split this way
test: 0.2 # share of the windows that is held out
folds: null # a number gives k-fold in place of one hold-out
repeats: 1 # each with another shuffle
