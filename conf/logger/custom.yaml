# Any Lightning logger, made anew for each fold and phase:
# logger=custom logger.lightning._target_=pytorch_lightning.loggers.CSVLogger +logger.lightning.name=mine
name: custom
lightning:
  _target_: ???
