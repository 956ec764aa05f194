# @package _global_
# The MECRL paper's 5:5 protocol over ten runs.
defaults:
  - override /model: mecrl
  - override /data: sysu
  - override /split: holdout

split:
  test: 0.5
  repeats: 10
