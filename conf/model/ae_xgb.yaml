# An auto-encoder trained without labels, then XGBoost on its embedding.
defaults:
  - ae
  - base/trees@trees
  - _self_

name: ae_xgb
