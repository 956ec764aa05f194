# SUDA without the side discriminator.
defaults:
  - suda
  - _self_

name: uda
adapt_side: false
