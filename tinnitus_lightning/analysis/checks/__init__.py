"""The audit: confounds, faulty recordings, and recordings unlike those that a model knows."""
