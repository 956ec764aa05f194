# @package _global_
# The MECRL paper's 9:1 protocol over ten runs.
defaults:
  - override /model: mecrl
  - override /data: sysu
  - override /split: holdout

split:
  test: 0.1
  repeats: 10
