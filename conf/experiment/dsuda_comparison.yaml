# @package _global_
# Tables I to III of the DSUDA paper, over ten seeds.
defaults:
  - override /data: abr

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: dsuda,suda,uda,source_only,xgboost,svm,ncsp,deepnet,shallownet,eegnet,ae,ae_xgb,siamese_ae
      seed: range(10)
