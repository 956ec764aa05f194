# Ends a phase and keeps its last weights. A phase's own `patience` returns to its best ones instead.
early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: val_loss # any column of curves.csv; one that starts with val_ sets validation subjects aside
  patience: 5
