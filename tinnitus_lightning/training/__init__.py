"""The loop over folds and phases, with its devices, processes and loggers."""
