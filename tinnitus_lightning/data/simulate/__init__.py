"""Simulated cohorts, written as ordinary files. They prove the plumbing and nothing about tinnitus."""
