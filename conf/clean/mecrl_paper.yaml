# For raw EGI recordings. Where the paper removed artefacts by eye, channels are repaired and windows rejected.
defaults:
  - basic
  - _self_

bad_channels: 4
ica: true
ica_remove: [eye blink, muscle artifact, heart beat]
reference: [E56, E107] # the mastoids
reject: 300
