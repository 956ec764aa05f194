"""The annotations by which programs mark a cut or a bad span, and the stretches that these leave."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence

Annotation = tuple[float, float, str]
"""Onset and duration in seconds, and a name."""

Span = tuple[int, int]
"""The first sample, and the one after the last."""

CUT = "boundary"
# BrainVision puts a marker's type in front of its text.
_BAD = re.compile(r"(comment/|marker/)?(bad|impedance$|amplifier disconnected)", re.IGNORECASE)
# ANT puts a code there, and sometimes a condition too.
_BAD_IF_LONG = re.compile(r"(comment/|marker/|\d+/([^/]*/)?)?(art[ie]fa[ck]t|reject|bad)", re.IGNORECASE)
_KIND_OF_BAD = re.compile(
    r"bad[ _]?(interval|acq_skip|art[ie]fa[ck]t|blink|break|epoch|flat|move(ment)?|muscle|opening|rejected|trial)?"
    r"|art[ie]fa[ck]t|reject(ed)?|impedance|amplifier disconnected",
    re.IGNORECASE,
)
_CUT = re.compile(
    r"(comment/|marker/|stimulus/)?(boundary|edge|new segment|dc correction|-99(\.0*)?$|epoc$|amplifier reconnected"
    r"|(segment: )?rec start|recording (paused|resumed|gap)|discontinuity|buffer overflow)",
    re.IGNORECASE,
)


def is_mark(annotation: Annotation) -> bool:
    """Whether it marks a cut or a bad span. Any other annotation is an event."""
    _, _, name = annotation
    return is_bad(annotation) or bool(_CUT.match(name))


def kind_of_bad(name: str) -> str:
    """The usual words in the name of a bad span. The rest may be a private note."""
    found = _KIND_OF_BAD.search(name)
    return found[0] if found else "bad"


def marked_gaps(annotations: Iterable[Annotation], sfreq: float) -> list[Span]:
    """The bad spans and cuts, in samples. A cut has no length: its duration is that of data which were removed."""

    def sample(time: float) -> int:
        # Rounded up, because EEGLAB puts a boundary half-way between two samples.
        return math.ceil(time * sfreq - 1e-3)

    gaps = []
    for mark in filter(is_mark, annotations):
        onset, duration, _ = mark
        end = onset + duration if is_bad(mark) else onset
        gaps.append((sample(onset), sample(end)))
    return gaps


def between(gaps: Iterable[Span], start: int, stop: int) -> list[Span]:
    """What the gaps leave of the samples from `start` to `stop`."""
    spans = []
    for gap_start, gap_stop in [*sorted(gaps), (stop, stop)]:
        if min(gap_start, stop) > start:
            spans.append((start, min(gap_start, stop)))
        start = max(start, gap_stop)
    return spans


def overlap(first: Sequence[Span], second: Sequence[Span]) -> list[Span]:
    """The samples that are in both, cut at the edges of either. The spans of each are in order and apart."""
    stops = [stop for _, stop in second]
    spans = []
    for start, stop in first:
        for other_start, other_stop in second[bisect_right(stops, start) :]:
            if other_start >= stop:
                break
            spans.append((max(start, other_start), min(stop, other_stop)))
    return spans


def is_bad(annotation: Annotation) -> bool:
    """Whether it marks a span whose EEG must not be used."""
    _, duration, name = annotation
    return bool(_BAD.match(name) or (duration > 0 and _BAD_IF_LONG.match(name)))
