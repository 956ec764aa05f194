_target_: tinnitus_lightning.commands.audit.Audit
input: # as for mecrl_small, so that the two share a cache
  sfreq: 128
  seconds: 2
