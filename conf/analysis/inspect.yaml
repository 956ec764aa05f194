_target_: tinnitus_lightning.commands.inspect.Inspect
input: # as the audit has it; give your model's model.input to see exactly its windows
  sfreq: 128
  seconds: 2
start: null # the second of each file at which the first stretch starts; null takes a typical one
seconds: 10 # the length of each stretch that is shown
