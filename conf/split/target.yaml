defaults:
  - base/split
  - _self_

_target_: tinnitus_lightning.data.splits.TargetClinic
name: target # the source clinic trains and validates, and the target clinic is held out
repeats: 1 # each with other validation subjects and initial weights
