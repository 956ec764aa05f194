# @package _global_
# Tables 5 and 6 of the outcome paper, split by subject.
defaults:
  - override /data: outcome

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      select.method: gccs,f_regression,random_forest,extra_trees,rfe
      select.top: 10,20,30
