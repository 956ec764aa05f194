# The same network and schedule, which never sees the target clinic.
defaults:
  - uda
  - _self_

name: source_only
adapt_domain: false
