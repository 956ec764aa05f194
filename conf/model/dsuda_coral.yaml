# DSUDA, and a loss that aligns the class features across clinics.
defaults:
  - dsuda
  - _self_

name: dsuda_coral
coral: 1.0
