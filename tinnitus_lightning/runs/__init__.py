"""What is stored: a run's folder, manifest, checkpoints and results, and a sweep's summary."""
