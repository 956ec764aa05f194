# For recordings from different systems: one reference, pass band and gain.
defaults:
  - basic
  - _self_

highpass: 2 # above the edges in which amplifiers differ, and at the foot of the models' lowest band
lowpass: 40
order: 6
reference: average
gain: 10
