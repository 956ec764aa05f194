"""The parts into which markers divide a recording, such as eyes open and eyes closed, and the choice among them."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.eeg.marker_names import eyes_in, is_meant, listed_markers, without_type
from tinnitus_lightning.io.eeg.marks import Annotation, Span, is_mark, overlap
from tinnitus_lightning.io.eeg.recordings import Crop, Reading, Recording
from tinnitus_lightning.io.eeg.stream import Event

_PULSE_SECONDS = 0.1  # some formats give every marker a duration of a sample or a few
_BLOCK_SECONDS = 10
_LEAST_PROPORTION = 0.15  # of a recording, for each condition
_LEAST_TOGETHER = 0.5
_START_OR_END = re.compile(r"((recording|experiment|session)[\W_]*)?(start|begin|ende?|stop)", re.IGNORECASE)


@dataclass(frozen=True)
class Period:
    """The samples from `start` up to `stop`, which lie under markers of one name."""

    name: str
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Condition:
    """The long blocks of one name in a recording."""

    name: str
    blocks: int
    seconds: float


@dataclass(frozen=True)
class Selection:
    """What `data.during` and `data.crop` keep of a recording."""

    spans: list[Span]  # unbroken, and without what is marked as bad
    found: list[str]  # the names of `data.during` that the recording has
    notes: list[str]


def select(recording: Recording, reading: Reading) -> Selection:
    """Apply `data.during` and `data.crop`. A span never crosses the edge of a block."""
    spans, found, notes = recording.spans(), [], []
    if reading.crop:
        spans = overlap(spans, [_cropped(recording, reading.crop)])
        end = reading.crop[1]
        if end is not None and round(end * recording.sfreq) > recording.stream.n_times:
            notes.append(f"it ends before the {end:g} s of data.crop, and is used to its end")
    if reading.during:
        markers = _markers(recording)
        found = [typed for typed in reading.during if any(is_meant(marker.name, typed) for marker in markers)]
        if not found:
            raise UserError(
                f"it has no marker {listed(reading.during)} (data.during). Its markers, with their counts: "
                f"{listed_markers(marker.name for marker in markers)}. Correct data.during, or leave it out."
            )
        names = {marker.name for marker in markers if any(is_meant(marker.name, typed) for typed in found)}
        chosen = [period for period in _periods(markers, recording) if period.name in names]
        spans = overlap(spans, _cut_at_edges(chosen))
        if not spans:
            outside = "outside data.crop, " if reading.crop else ""
            raise UserError(f"all of {listed(found)} (data.during) is {outside}marked as bad or empty. Leave it out.")
    return Selection(spans, found, notes)


def events_in(recording: Recording, reading: Reading) -> list[Event]:
    """The events in the part of the recording that `data.during` and `data.crop` keep."""
    events = recording.events()
    if not reading.during and not reading.crop:
        return events
    spans = select(recording, reading).spans

    def is_kept(onset: float) -> bool:
        return any(start <= round(onset * recording.sfreq) < stop for start, stop in spans)

    return [(onset, name) for onset, name in events if is_kept(onset)]


def conditions_in(recording: Recording, crop: Crop | None) -> list[Condition]:
    """The conditions that would be pooled without `data.during`. Stimulus events give none.

    These are two or more names whose blocks are long and fill much of the recording. A marker that names the state
    of the eyes always counts.
    """
    start, stop = _cropped(recording, crop) if crop else (0, recording.stream.n_times)
    markers = _markers(recording)

    def by_name(periods: Iterable[Period]) -> dict[str, list[Period]]:
        groups = defaultdict(list)
        for period in periods:
            inside = Period(period.name, max(period.start, start), min(period.stop, stop))
            if inside.length > 0:
                groups[inside.name].append(inside)
        return groups

    # Apart from the other markers, as a stimulus or a note does not open the eyes.
    eyes = by_name(_periods([marker for marker in markers if eyes_in(marker.name)], recording))
    blocks = eyes
    if len({eyes_in(name) for name in eyes}) < 2:
        blocks = _long_blocks(by_name(_periods(markers, recording)), stop - start, recording.sfreq) or eyes
    return [Condition(name, len(periods), _length(periods) / recording.sfreq) for name, periods in blocks.items()]


def _long_blocks(groups: dict[str, list[Period]], n_times: int, sfreq: float) -> dict[str, list[Period]]:
    blocks: dict[str, list[Period]] = {}
    seen = []
    for name, periods in groups.items():
        is_long = median(period.length for period in periods) >= round(_BLOCK_SECONDS * sfreq) - 1
        is_large = _length(periods) >= _LEAST_PROPORTION * n_times
        # BIDS gives one block two names: its trial_type and its value.
        spans = [(period.start, period.stop) for period in periods]
        if is_long and is_large and spans not in seen and not _START_OR_END.fullmatch(without_type(name)):
            blocks[name] = periods
            seen.append(spans)
    together = sum(map(_length, blocks.values()))
    return blocks if len(blocks) > 1 and together >= _LEAST_TOGETHER * n_times else {}


def _length(periods: Iterable[Period]) -> int:
    return sum(period.length for period in periods)


def _cropped(recording: Recording, crop: Crop) -> Span:
    first, last = crop
    n_times, sfreq = recording.stream.n_times, recording.sfreq
    if round(first * sfreq) >= n_times:
        raise UserError(
            f"it lasts {n_times / sfreq:g} s, and data.crop starts at {first:g} s. Change data.crop, or leave it out."
        )
    return round(first * sfreq), n_times if last is None else min(round(last * sfreq), n_times)


def _markers(recording: Recording) -> list[Period]:
    """Annotations and trigger codes in order of time. One without a duration has no length yet."""
    notes: list[Annotation] = [note for note in recording.stream.annotations if not is_mark(note)]
    notes += [(onset, 0.0, code) for onset, code in recording.triggers + recording.trigger_falls]
    stops: dict[tuple[int, str], int] = {}  # a marker that is there twice keeps its longer duration
    for onset, duration, name in notes:
        start = round(onset * recording.sfreq)
        stop = round((onset + duration) * recording.sfreq) if duration >= _PULSE_SECONDS else start
        stops[start, name] = max(stop, stops.get((start, name), stop))
    return [Period(name, start, stop) for (start, name), stop in sorted(stops.items())]


def _periods(markers: Sequence[Period], recording: Recording) -> list[Period]:
    """Let each marker without a duration last until the next one, and join the periods of one name that touch."""
    n_times, epoch = recording.stream.n_times, recording.stream.epoch_length
    ends = {marker.start for marker in markers}
    # Where each epoch has a marker, the samples before it are that epoch's baseline, and no part of the last one.
    if epoch and len({start // epoch for start in ends}) >= n_times // epoch:
        ends |= set(range(epoch, n_times, epoch))
    ordered = sorted(ends)

    joined: dict[str, list[Period]] = defaultdict(list)
    for marker in markers:
        stop = marker.stop
        if not marker.length:
            following = bisect_right(ordered, marker.start)
            stop = ordered[following] if following < len(ordered) else n_times
        earlier = joined[marker.name]
        if earlier and marker.start <= earlier[-1].stop + 1:  # a sample's gap comes from rounding
            earlier[-1] = replace(earlier[-1], stop=max(stop, earlier[-1].stop))
        else:
            earlier.append(replace(marker, stop=stop))
    return [period for periods in joined.values() for period in periods]


def _cut_at_edges(periods: Sequence[Period]) -> list[Span]:
    """The samples of these periods, each once, in spans that end wherever a period starts or ends."""
    changes: dict[int, int] = defaultdict(int)
    for period in periods:
        if period.length > 0:
            changes[period.start] += 1
            changes[period.stop] -= 1
    spans, covering = [], 0
    for start, stop in pairwise(sorted(changes)):
        covering += changes[start]
        if covering:
            spans.append((start, stop))
    return spans
