"""BIDS's events.tsv, which replaces the events of a recording's own file.

mne-bids reads one column of names, and only seconds. Here an event has its name and its code, and a unit counts.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tinnitus_lightning.io.eeg.marker_names import short_name
from tinnitus_lightning.io.eeg.marks import Annotation, is_mark
from tinnitus_lightning.io.eeg.stream import Event, Stream
from tinnitus_lightning.io.tabular.tables import TableFile, is_missing

UNNAMED = "event"
_NAMES = ("trial_type", "stim_type", "value")
_TYPES = ("type", "event_type")  # not of the standard, but EEGLAB's cuts are often there
_OTHER_NAMES = (*_TYPES, "event", "event_name", "label", "condition", "marker", "trigger", "code", "event_code")
_SECONDS_IN = {
    r"(s|secs?|seconds?|n/a)?": 1.0,
    r"ms|msecs?|milli-?seconds?": 1e-3,
    r"[uµμ]s|micro-?seconds?": 1e-6,
    r"mins?|minutes?": 60.0,
}
_SAMPLES = r"samples?|(sample|data|time)?[ _]?points?|frames?"
_NEAR_SECONDS = 0.002  # tables are often rounded to milliseconds


def apply_events(table: Path, columns: Mapping[str, Any], stream: Stream) -> None:
    """Put the table's events in place of the stream's. The cuts and bad spans of both hold.

    Args:
        table: The events.tsv.
        columns: What events.json says of its columns.
        stream: What the recording's own file holds.
    """
    n_lines = len(table.read_bytes().strip().splitlines())
    if n_lines == 0:
        stream.notes.append("events.tsv is an empty file, so the recording's own events are used")
        return
    listed = _read(table, columns, stream) if n_lines > 1 else []
    with warnings.catch_warnings(action="ignore"):  # about trigger lines, which the table replaces
        in_file = _events_among(stream.annotations) + stream.triggers()
    if _disagree(in_file, _events_among(listed), max(1.5 / stream.sfreq, _NEAR_SECONDS)):
        stream.notes.append("events.tsv lacks, moves or renames some of the file's own events; only the table is used")
    if any(onset > stream.n_times / stream.sfreq + 1 for onset, _, _ in listed):
        stream.notes.append(
            "events.tsv has onsets after the end of the recording. If they are not in seconds, give their Units in "
            "events.json"
        )
    stream.annotations = [*filter(is_mark, stream.annotations), *listed]
    stream.triggers = stream.trigger_falls = list


def _read(path: Path, columns: Mapping[str, Any], stream: Stream) -> list[Annotation]:
    table = TableFile(path).read(["onset"], wanted=["duration"])
    onset_unit = _seconds_in("onset", columns, stream) or 1.0
    onsets = table.numbers("onset") * onset_unit
    durations = table.numbers("duration").fillna(0) if "duration" in table.cells else 0 * onsets
    duration_unit = _seconds_in("duration", columns, stream)
    if duration_unit is None:
        fit_as_seconds = not (onsets + durations > stream.n_times / stream.sfreq + 1).any()
        duration_unit = 1.0 if fit_as_seconds else onset_unit

    names = table.cells.reindex(columns=[*_NAMES, *_OTHER_NAMES]).astype(object)
    names = names.mask(names.apply(is_missing), "")
    if (names == "").all(axis=None):
        names = names.assign(trial_type=UNNAMED)
    names = names.assign(combined=_combined_names(names))
    annotations: list[Annotation] = []
    for onset, duration, row in zip(onsets, durations * duration_unit, names.to_dict("records"), strict=True):
        if not np.isnan(onset):
            annotations += _of_row(onset, duration, row)
    return annotations


def _of_row(onset: float, duration: float, row: Mapping[Any, str]) -> list[Annotation]:
    """A row's cut or bad span, or else its event under each of its names."""

    def under(*columns: str) -> list[Annotation]:
        return [(onset, duration, row[column]) for column in columns if row[column]]

    events = under(*_NAMES, "combined") or under(*_OTHER_NAMES)[:1]
    # The `value` of a cut is no event, but an event stays one whatever its `value` is.
    if any(map(is_mark, events[:1] + under(*_TYPES))):
        return list(filter(is_mark, events + under(*_TYPES)))
    return events


def _combined_names(names: pd.DataFrame) -> pd.Series:
    """Names such as `tone/1`, as mne-bids makes them, where neither part alone tells the events apart."""
    kinds, values = names["trial_type"], names["value"]
    kind_is_shared = values.groupby(kinds).transform("nunique") > 1
    value_is_shared = kinds.groupby(values).transform("nunique") > 1
    return (kinds + "/" + values).where(kind_is_shared & value_is_shared & (kinds != "") & (values != ""), "")


def _seconds_in(column: str, columns: Mapping[str, Any], stream: Stream) -> float | None:
    """The seconds in a column's unit, or None if events.json gives no known unit."""
    entry = columns.get(column)
    stated = entry.get("Units", entry.get("units")) if isinstance(entry, dict) else None
    if stated is None:
        return None
    unit = str(stated).strip().lower()
    for spelling, seconds in (_SECONDS_IN | {_SAMPLES: 1 / stream.sfreq}).items():
        if re.fullmatch(spelling, unit):
            if seconds != 1:
                stream.notes.append(f"each {column} in events.tsv is read in {unit}, as events.json says")
            return seconds
    stream.notes.append(f"events.json gives the {column} the unknown unit {unit[:20]!r}. Write s, ms or samples")
    return None


def _events_among(annotations: list[Annotation]) -> list[Event]:
    return [(onset, name) for onset, duration, name in annotations if not is_mark((onset, duration, name))]


def _disagree(in_file: list[Event], listed: list[Event], tolerance: float) -> bool:
    """Whether the table lacks an event of the file, or uses its name elsewhere. New names and events are usual."""
    every_onset = [onset for onset, _ in listed]
    in_table = _onsets_by_name(listed)
    for name, onsets in _onsets_by_name(in_file).items():
        if any(distance > tolerance for distance in _distances(onsets, in_table.get(name, every_onset))):
            return True
    return False


def _onsets_by_name(events: list[Event]) -> dict[str, list[float]]:
    onsets = defaultdict(list)
    for onset, name in events:
        onsets[short_name(name)].append(onset)
    return onsets


def _distances(onsets: list[float], others: list[float]) -> Iterator[float]:
    """From each onset to the nearest of the others."""
    ordered = np.array([-np.inf, *sorted(others), np.inf])
    for onset, following in zip(onsets, np.searchsorted(ordered, onsets), strict=True):
        yield min(onset - ordered[following - 1], ordered[following] - onset)
