# Keeps checkpoints in each phase's folder, besides the run's own.
model_checkpoint:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  filename: "{epoch}" # without the suffix
  auto_insert_metric_name: false # Hydra's grammar has no room for = in a path
  save_top_k: -1 # every epoch
