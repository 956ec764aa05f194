"""What each format's reader hands over."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tinnitus_lightning.io.eeg.marks import Annotation

Event = tuple[float, str]
"""Seconds from the start of the file, and the event's name."""

# A name in a header dates from before any renaming, and may be the patient's. So no message repeats it.
SAMPLES_NAMED_OTHERWISE = "the samples were read from a file of another name, as the header says"


@dataclass
class Stream:
    """A file's channels, under the names that it gives them. Epochs lie end to end."""

    sfreq: float
    names: list[str]
    n_times: int
    read: Callable[[int, int], np.ndarray]  # start, stop -> microvolts (n_chans, stop - start)
    annotations: list[Annotation] = field(default_factory=list)
    triggers: Callable[[], list[Event]] = list  # from stimulus channels, which are slow to read
    trigger_falls: Callable[[], list[Event]] = list  # their steps down to a lower code, which are no events
    epoch_length: int | None = None
    unusable: set[str] = field(default_factory=set)  # channels that are marked bad or are not EEG
    marked_bad: set[str] = field(default_factory=set)  # those of them that a sidecar may call good
    typed_otherwise: set[str] = field(default_factory=set)  # and those, in volts, that it may call EEG
    notes: list[str] = field(default_factory=list)  # what the user should know of how it was read
    mended_by: float = 1.0  # the factor for a unit that MNE takes for volts
    likely_scale: float = 1.0  # for a file that states no unit, unless data.scale says otherwise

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
