"""Tinnitus EEG and ABR research, scored on unseen people."""

from tinnitus_lightning import forwards

__version__ = "0.1.0"

forwards.install()
