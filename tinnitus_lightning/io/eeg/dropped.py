"""The parts of a recording that are not used, each with its reason."""

from dataclasses import dataclass
from typing import Literal

from tinnitus_lightning.io.eeg.blocks import select
from tinnitus_lightning.io.eeg.marks import Span, between, is_bad, is_mark, kind_of_bad, marked_gaps, overlap
from tinnitus_lightning.io.eeg.recordings import Reading, Recording

Reason = Literal["cut", "bad", "crop", "during"]


@dataclass(frozen=True, order=True)
class Dropped:
    """The samples from `start` up to `stop`. A cut has none: it only separates two stretches."""

    start: int
    stop: int
    reason: Reason  # "crop" and "during" lie outside the setting of that name
    name: str = ""  # of the annotation. It may be a private note: see `marker_names.may_be_shown`


@dataclass(frozen=True)
class MarkedBad:
    """How much of a whole recording is marked as bad."""

    seconds: float
    of_seconds: float
    kinds: list[str]  # such as "Bad Interval", with no private text

    def __str__(self) -> str:
        return f"{self.seconds:.1f} of {self.of_seconds:.1f} s marked as bad ({', '.join(self.kinds)})"


def marked_bad(recording: Recording) -> MarkedBad | None:
    """What the bad spans take together, or None if they take nothing."""
    n_times = recording.stream.n_times
    lost = n_times - sum(stop - start for start, stop in recording.spans())
    kinds = {kind_of_bad(span.name) for span in dropped_spans(recording) if span.reason == "bad"}
    return MarkedBad(lost / recording.sfreq, n_times / recording.sfreq, sorted(kinds)) if lost else None


def dropped_spans(recording: Recording, reading: Reading | None = None) -> list[Dropped]:
    """The cuts and bad spans in order of time, and with a `reading` also what data.crop and data.during leave out.

    Bad spans may overlap each other, and no other spans do. Dead stretches are found later, in the samples.
    """
    n_times, dropped = recording.stream.n_times, []
    if length := recording.stream.epoch_length:
        dropped += [Dropped(edge, edge, "cut", "epoch") for edge in range(length, n_times, length)]
    marks = list(filter(is_mark, recording.stream.annotations))
    for mark, (start, stop) in zip(marks, marked_gaps(marks, recording.sfreq), strict=True):
        _, _, name = mark
        if start < n_times and stop > 0:
            dropped.append(Dropped(max(start, 0), min(stop, n_times), "bad" if is_bad(mark) else "cut", name))
    if reading is not None:
        in_crop = select(recording, reading.model_copy(update={"during": []})).spans
        used = select(recording, reading).spans
        dropped += [Dropped(*span, "crop") for span in _without(recording.spans(), in_crop, n_times)]
        dropped += [Dropped(*span, "during") for span in _without(in_crop, used, n_times)]
    return sorted(set(dropped))


def _without(spans: list[Span], kept: list[Span], n_times: int) -> list[Span]:
    return overlap(spans, between(kept, 0, n_times))
