defaults:
  - base/split
  - _self_

_target_: tinnitus_lightning.data.splits.LeaveCohortOut
name: cohorts # each cohort is held out in turn, in alphabetical order
