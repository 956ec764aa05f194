# One encoder, with both discriminators on it.
defaults:
  - dsuda
  - _self_

name: suda
disentangle: false
