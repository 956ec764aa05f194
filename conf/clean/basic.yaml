# Filtering alone, with the MECRL paper's edges.
defaults:
  - none
  - _self_

highpass: 0.5
lowpass: 80
notch: 50
