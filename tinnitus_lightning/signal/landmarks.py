"""Fingerprints that find a copy of a recording after rescaling, rounding, trimming or conversion.

The channels are summed into one trace. A landmark is the time of a locally highest peak, with the
shape of the trace around it. Copies share most landmarks at one offset, and other recordings hardly any.
"""

import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
import scipy.interpolate
import scipy.ndimage
import scipy.spatial

from tinnitus_lightning.io.eeg.channels import site_of
from tinnitus_lightning.signal.eeg import Eeg, butterworth

_SHAPE_SECONDS = np.array([-8, -7, -6, -5, -4, -3, -2, 2, 3, 4, 5, 6, 7, 8]) * 0.03
_PEAK_REACH_SECONDS = 0.5
_SAME_SHAPE = 0.25  # distance between unit vectors
_SAME_SECONDS = 0.02
_PROBES = 40


def landmarks(eeg: Eeg) -> np.ndarray:
    """One row for each landmark: its time in seconds, then its shape as a unit vector."""
    weights = np.array([zlib.crc32(site_of(name).encode()) / 2**31 - 1 for name in eeg.channels])
    weights -= weights.mean() * (len(weights) > 1)  # blind to the reference
    trace = np.concatenate([weights @ piece for piece in eeg.pieces])
    # The slope, because it flattens the 1/f spectrum under which all slow waves look alike.
    trace = np.diff(butterworth(trace, eeg.sfreq, 3, 18, 4))
    reach = int(_PEAK_REACH_SECONDS * eeg.sfreq)
    highest = scipy.ndimage.maximum_filter1d(trace, 2 * reach + 1)
    peaks = np.flatnonzero((trace == highest) & (trace > 1e-6 * np.abs(trace).mean()))
    peaks = peaks[(peaks >= reach) & (peaks < len(trace) - reach)]
    if not len(peaks):
        return np.empty((0, 1 + len(_SHAPE_SECONDS)), dtype=np.float32)
    before, at, after = trace[peaks - 1], trace[peaks], trace[peaks + 1]
    times = (peaks + (after - before) / (2 * (2 * at - before - after) + 1e-30)) / eeg.sfreq
    spline = scipy.interpolate.CubicSpline(np.arange(len(trace)) / eeg.sfreq, trace)
    shapes = spline(times[:, None] + _SHAPE_SECONDS)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    return np.column_stack([times, shapes]).astype(np.float32)


def find_copies(recordings: Sequence[np.ndarray], known: int = 0) -> set[tuple[int, int]]:
    """The pairs of indices whose landmarks show the same EEG. The first `known` are not compared with each other."""
    old, new = range(known), range(known, len(recordings))
    # Both ways, as the probes of a long recording may miss a short excerpt.
    return _search(recordings, new, range(len(recordings))) | _search(recordings, old, new)


def _search(recordings: Sequence[np.ndarray], sought: range, among: range) -> set[tuple[int, int]]:
    """Look up some landmarks of each sought recording, and test each offset at which several of them match."""
    owner = np.repeat(among, [len(recordings[j]) for j in among])
    if not len(owner) or not sought:
        return set()
    everything = np.concatenate([recordings[j] for j in among])
    tree = scipy.spatial.KDTree(everything[:, 1:])
    pairs = set()
    for i in sought:
        marks = recordings[i]
        probes = marks[:: max(1, len(marks) // _PROBES)]
        _, neighbours = tree.query(probes[:, 1:], k=8, distance_upper_bound=_SAME_SHAPE)
        rows, columns = np.nonzero(neighbours < len(owner))
        hits = neighbours[rows, columns]
        offsets = np.round((everything[hits, 0] - probes[rows, 0]) / _SAME_SECONDS * 2) * _SAME_SECONDS / 2
        votes = Counter(zip(owner[hits].tolist(), offsets.tolist(), strict=True))
        for (j, offset), count in votes.items():
            pair = (min(i, j), max(i, j))
            if i != j and count > 1 and pair not in pairs and _coincide(marks, recordings[j], offset):
                pairs.add(pair)
    return pairs


def _coincide(first: np.ndarray, second: np.ndarray, offset: float) -> bool:
    """Whether most landmarks agree where the two overlap, and the overlap is not a scrap."""
    times = first[:, 0] + offset
    inside = (times > second[0, 0] - _SAME_SECONDS) & (times < second[-1, 0] + _SAME_SECONDS)
    nearest = second[np.searchsorted(second[:, 0], times[inside] - _SAME_SECONDS).clip(max=len(second) - 1)]
    is_same_time = np.abs(nearest[:, 0] - times[inside]) < _SAME_SECONDS
    is_same_shape = np.linalg.norm(nearest[:, 1:] - first[inside, 1:], axis=1) < _SAME_SHAPE
    agree = is_same_time & is_same_shape
    enough = np.clip(min(len(first), len(second)) / 2, 3, 10)
    return bool(agree.sum() >= max(enough, 0.6 * inside.sum()))
