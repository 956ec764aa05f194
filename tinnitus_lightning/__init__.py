"""Tinnitus EEG and ABR research, scored on unseen people."""

__version__ = "0.1.0"
