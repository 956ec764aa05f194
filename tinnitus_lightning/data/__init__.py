"""Cohorts, the cache, splits, samplers and the data module."""
