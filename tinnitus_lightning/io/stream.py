"""What each format's reader hands over."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

Event = tuple[float, str]
"""Seconds from the start of the file, and the event's name."""


@dataclass
class Stream:
    """A file's channels under their own names. Epochs lie end to end."""

    sfreq: float
    names: list[str]
    n_times: int
    read: Callable[[int, int], np.ndarray]  # start, stop -> microvolts (n_chans, stop - start)
    annotations: list[tuple[float, float, str]] = field(default_factory=list)  # onset, duration, name
    triggers: Callable[[], list[Event]] = list  # from stimulus channels, which are slow to read
    epoch_length: int | None = None
    unusable: set[str] = field(default_factory=set)  # channels that are marked bad or are not EEG

    @classmethod
    def of_array(cls, data: np.ndarray, sfreq: float, names: list[str]) -> "Stream":
        """From (n_chans, n_times) or (n_epochs, n_chans, n_times)."""
        joined = np.concatenate(data, axis=1) if data.ndim == 3 else data
        return cls(
            sfreq,
            names,
            joined.shape[1],
            read=lambda start, stop: joined[:, start:stop],
            epoch_length=data.shape[2] if data.ndim == 3 else None,
        )
