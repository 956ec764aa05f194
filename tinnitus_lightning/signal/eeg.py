"""A recording in memory, at the rate at which it is analysed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy.signal

_CHUNK_SAMPLES = 2**22


@dataclass(frozen=True)
class Eeg:
    """Unbroken pieces of EEG. Nothing is filtered or cut across the gap between two of them."""

    pieces: list[np.ndarray]  # microvolts, each (n_chans, n_times)
    onsets: list[float]  # where each piece starts in its file, in seconds
    sfreq: float
    channels: list[str]

    def joined(self) -> np.ndarray:
        return np.concatenate(self.pieces, axis=1)

    def with_joined(self, data: np.ndarray) -> "Eeg":
        edges = np.cumsum([piece.shape[1] for piece in self.pieces])[:-1]
        return replace(self, pieces=np.split(data, edges, axis=1))

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Eeg":
        return replace(self, pieces=[change(piece) for piece in self.pieces])

    def times(self) -> np.ndarray:
        """The time of each of the joined samples, in seconds from the start of the file."""
        pieces = zip(self.onsets, self.pieces, strict=True)
        return np.concatenate([onset + np.arange(piece.shape[1]) / self.sfreq for onset, piece in pieces])

    def window_onsets(self, n_times: int) -> np.ndarray:
        """The time at which each of `windows` starts, in seconds from the start of the file."""
        return np.array(
            [
                onset + start / self.sfreq
                for onset, piece in zip(self.onsets, self.pieces, strict=True)
                for start in range(0, piece.shape[1] - n_times + 1, n_times)
            ]
        )

    def windows(self, n_times: int) -> np.ndarray:
        """Windows (n_windows, n_chans, n_times) that do not overlap."""
        cut = [
            piece[:, start : start + n_times]
            for piece in self.pieces
            for start in range(0, piece.shape[1] - n_times + 1, n_times)
        ]
        return np.array(cut, dtype=np.float32).reshape(len(cut), len(self.channels), n_times)


def resample(
    read: Callable[[int, int], np.ndarray], span: tuple[int, int], sfreq: float, new_sfreq: float
) -> np.ndarray:
    """Read a span at another rate, a part at a time, so that memory follows the new rate."""
    start, stop = span
    up, down = Fraction(new_sfreq / sfreq).limit_denominator(4096).as_integer_ratio()
    if up == down:
        return read(start, stop)
    n_chans = len(read(start, start + 1))
    # Parts begin at multiples of `down` and overlap by more than the filter's reach, so the joins are exact.
    margin = down * (10 * max(up, down) // (up * down) + 2)
    step = down * max(_CHUNK_SAMPLES // (n_chans * down), 1)
    resampled = np.empty((n_chans, -((start - stop) * up // down)))
    offset = None
    for at in range(start, stop, step):
        first = max(start, at - margin)
        part = read(first, min(stop, at + step + margin))
        if offset is None:  # the filter's ripple would turn a large offset into a tone
            offset = part.mean(axis=1, keepdims=True)
        part = scipy.signal.resample_poly(part - offset, up, down, axis=1, padtype="edge")
        target = resampled[:, (at - start) * up // down :][:, : step * up // down]
        target[:] = part[:, (at - first) * up // down :][:, : target.shape[1]] + offset
    return resampled


def butterworth(data: np.ndarray, sfreq: float, low: float | None, high: float | None, order: int) -> np.ndarray:
    """Zero-phase filter along the last axis. An edge at or above the Nyquist rate is dropped."""
    edges = [(low, "highpass"), (high, "lowpass")]
    sections = [
        scipy.signal.butter(order, edge, kind, fs=sfreq, output="sos")
        for edge, kind in edges
        if edge and edge < sfreq / 2
    ]
    if not sections:
        return data
    if low:
        data = data - data.mean(axis=-1, keepdims=True)
    padding = min(data.shape[-1] - 1, int(3 * sfreq / min(low or 1, 1)))
    return scipy.signal.sosfiltfilt(np.vstack(sections), data, padtype="even", padlen=padding)


def flat_channels(data: np.ndarray) -> np.ndarray:
    """A mask of the channels that do not vary, whatever the unit."""
    spread = data.std(axis=1)
    return spread <= 1e-6 * np.median(spread) + 1e-12 * np.abs(data[:, 0])
