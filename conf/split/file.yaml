defaults:
  - base/split
  - _self_

_target_: tinnitus_lightning.data.splits.FromFile
name: file # fixed folds
path: ??? # a table of subject, repeat, fold; or a run's splits.csv
repeats: null # the first so many; null takes all
columns: null # our column names to the table's
encoding: ${data.encoding} # of the table
