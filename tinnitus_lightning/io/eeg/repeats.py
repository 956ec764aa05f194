"""Events that a file holds more than once, because its epochs overlap."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mode

import numpy as np
import scipy.spatial

from tinnitus_lightning.io.eeg.marks import Span
from tinnitus_lightning.io.eeg.stream import Event

_SAMPLES, _CHANNELS = 8, 8  # that are compared
_TOLERANCE = 0.01  # of the usual step from one sample to the next


@dataclass(frozen=True)
class _Placed:
    event: Event
    offset: int  # samples from the start of its epoch
    steps: np.ndarray  # of the EEG after it. Unlike the samples, they survive the removal of each epoch's baseline


def without_repeats(
    events: list[Event], spans: list[Span], sfreq: float, read: Callable[[int, int], np.ndarray]
) -> list[Event]:
    """Keep one of the events that have the same name and the same EEG, at different places in their epochs.

    That is the one nearest to the usual place, at which the epochs were cut.
    """
    lengths = Counter(stop - start for start, stop in spans)
    if max(lengths.values(), default=0) < max(2, len(spans) / 2):  # these are no epochs
        return events
    placed = _placed(events, spans, sfreq, read)
    if len(placed) < 2:
        return events
    usual_offset = mode(one.offset for one in placed)
    placed.sort(key=lambda one: abs(one.offset - usual_offset))
    steps = np.array([one.steps for one in placed])
    repeats = set()
    for i, j in scipy.spatial.KDTree(steps).query_pairs(_TOLERANCE * np.median(np.abs(steps)), p=np.inf):
        nearer, further = placed[i], placed[j]
        (_, name), (_, other_name) = nearer.event, further.event
        if name == other_name and nearer.offset != further.offset:
            repeats.add(further.event)
    return [event for event in events if event not in repeats]


def _placed(
    events: list[Event], spans: list[Span], sfreq: float, read: Callable[[int, int], np.ndarray]
) -> list[_Placed]:
    starts, placed = [start for start, _ in spans], []
    for onset, name in events:
        sample = round(onset * sfreq)
        start, stop = spans[bisect_right(starts, sample) - 1]
        if start <= sample <= stop - _SAMPLES:
            steps = np.diff(read(sample, sample + _SAMPLES)[:_CHANNELS]).ravel()
            if np.isfinite(steps).all() and steps.any():
                placed.append(_Placed((onset, name), sample - start, steps))
    return placed
