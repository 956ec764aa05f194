_target_: tinnitus_lightning.commands.compare.Compare
runs: ??? # folders of runs or of sweeps
paired: true # false lists runs on different subjects or folds, without differences
reference: null # the model that the others are compared with; null takes the first
