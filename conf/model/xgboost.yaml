defaults:
  - base/spectrum@feature
  - base/trees@trees
  - _self_

_target_: tinnitus_lightning.methods.estimators.Xgboost
name: xgboost
input: {sfreq: 128, seconds: 2}
samples: 4000
