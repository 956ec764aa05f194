"""What a recording looks like before it is cleaned."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.signal

from tinnitus_lightning.signal.eeg import Eeg, flat_channels

SPECTRUM_HZ = np.arange(1, 61)
_CLIPPED_SHARE = 0.005


class ClippingWatch:
    """Wraps a reader and counts samples at each channel's extremes, before resampling blurs them."""

    def __init__(self, read: Callable[[int, int], np.ndarray]) -> None:
        self._read = read
        self._extremes: list[np.ndarray] = []
        self._counts: list[np.ndarray] = []
        self._n_times = 0

    def __call__(self, start: int, stop: int) -> np.ndarray:
        data = self._read(start, stop)
        low, high = data.min(axis=1, keepdims=True), data.max(axis=1, keepdims=True)
        self._extremes.append(np.hstack([-low, high]))
        self._counts.append(np.column_stack([(data == low).sum(axis=1), (data == high).sum(axis=1)]))
        self._n_times += stop - start
        return data

    def clipped(self) -> np.ndarray:
        extremes = np.array(self._extremes)
        at_rails = np.where(extremes == extremes.max(axis=0), self._counts, 0).sum(axis=(0, 2))
        return at_rails > max(_CLIPPED_SHARE * self._n_times, 10)


@dataclass(frozen=True)
class Quality:
    amplitude: float  # microvolts
    flat: list[str]
    clipped: list[str]
    spectrum: list[float]  # of the median channel, in dB at SPECTRUM_HZ


def describe(eeg: Eeg, clipped: np.ndarray) -> dict[str, Any]:
    """`quality_of` as a dict."""
    return vars(quality_of(eeg, clipped))


def quality_of(eeg: Eeg, clipped: np.ndarray) -> Quality:
    """Measure a recording. `clipped` is the mask of channels that a `ClippingWatch` gives."""
    data = eeg.joined()
    flat = flat_channels(data)
    second = min(round(eeg.sfreq), data.shape[1])
    live = (data if flat.all() else data[~flat])[:, : data.shape[1] // second * second]
    seconds = live.astype(np.float32).reshape(len(live), -1, second)
    frequencies, power = scipy.signal.periodogram(seconds, eeg.sfreq, "hann")
    decibels = 10 * np.log10(np.median(power.mean(axis=1), axis=0) + 1e-30)
    return Quality(
        amplitude=float(np.median(seconds.std(axis=2))),
        flat=np.array(eeg.channels)[flat].tolist(),
        clipped=np.array(eeg.channels)[clipped & ~flat].tolist(),
        spectrum=np.interp(SPECTRUM_HZ, frequencies, decibels).round(2).tolist(),
    )
