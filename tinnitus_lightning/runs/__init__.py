"""The loop over folds and phases, the run folder, and launching."""
