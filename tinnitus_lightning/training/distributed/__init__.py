"""Devices, the processes of several ranks, and folds that run side by side."""
