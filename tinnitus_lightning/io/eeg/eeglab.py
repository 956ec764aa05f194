"""EEGLAB's .set files.

MNE's readers fail on epoched files in which only some epochs carry an event, and after a renaming
they take the .fdt that the header names, which may now be another person's.
"""

from collections import defaultdict
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.channels import is_not_eeg
from tinnitus_lightning.io.eeg.marks import Annotation, is_mark
from tinnitus_lightning.io.eeg.matlab import read_matlab
from tinnitus_lightning.io.eeg.siblings import siblings
from tinnitus_lightning.io.eeg.stream import SAMPLES_NAMED_OTHERWISE, Stream


def open_eeglab(path: Path) -> Stream:
    """Open a continuous or an epoched file."""
    fields = _fields(path)
    n_chans, n_points, n_epochs = (int(fields.get(key, 1)) for key in ("nbchan", "pnts", "trials"))
    n_times, sfreq = n_points * n_epochs, float(fields["srate"])
    if isinstance(fields["data"], str):
        samples = _samples_file(path, fields["data"])
        if not samples.is_file():
            raise UserError(
                f"its file of samples is missing. Put it beside the header, as {path.stem}{samples.suffix}."
            )
        size = samples.stat().st_size
        if size != 4 * n_chans * n_times:
            raise UserError(
                f"its {samples.suffix} file has {size:,} bytes where the header needs {4 * n_chans * n_times:,}. "
                "It is truncated or belongs to another recording."
            )
        data: np.ndarray = np.memmap(samples, "<f4", "r", shape=(n_chans, n_times), order="F")
        if samples.suffix.lower() == ".dat":  # the older format holds one channel after the other
            data = data.reshape(-1, order="F").reshape(n_chans, n_times)
    else:
        data = np.reshape(fields["data"], (n_chans, n_times), order="F")

    labels = _column(fields.get("chanlocs"), "labels")
    names = [str(label) for label in labels] or [f"Channel {i + 1}" for i in range(n_chans)]
    if len(names) != n_chans:
        raise UserError(f"it names {len(names)} channels and holds {n_chans}.")
    kinds = _column(fields.get("chanlocs"), "type")
    stream = Stream.of_array(data, sfreq, names)
    stream.epoch_length = n_points if n_epochs > 1 else None
    stream.annotations = _annotations(fields, sfreq)
    seconds = n_points / sfreq
    stream.annotations += [(epoch * seconds, seconds, "BAD_epoch") for epoch in _rejected(fields, n_epochs)]
    stream.typed_otherwise = {
        name for name, kind in zip(names, kinds, strict=False) if isinstance(kind, str) and is_not_eeg(kind)
    }
    stream.unusable = set(stream.typed_otherwise)
    if isinstance(fields["data"], str) and samples.stem != path.stem:
        stream.notes.append(SAMPLES_NAMED_OTHERWISE)
    return stream


def eeglab_companions(path: Path) -> list[Path]:
    """The file of samples that belongs to a header, if it has one."""
    suffixes = {file.suffix.lower() for file in path.parent.iterdir()}
    if path.with_suffix(".fdt").is_file() and ".dat" not in suffixes:
        return [path.with_suffix(".fdt")]
    # Only the header tells, and it is slow to read if it holds the samples itself.
    named = _fields(path).get("data") if suffixes & {".fdt", ".dat"} else None
    return [_samples_file(path, named)] if isinstance(named, str) else []


def _fields(path: Path) -> dict[str, Any]:
    content = read_matlab(path)
    return content.get("EEG", content)


def _samples_file(path: Path, named: str) -> Path:
    """The file that is named like the header, or else the one that it names, unless another header owns that."""
    other = path.with_name(PureWindowsPath(named).name)
    twins = siblings(path, ".dat" if other.suffix.lower() == ".dat" else ".fdt")
    if twins:
        return twins[0]
    return path.with_suffix(".fdt") if other.with_suffix(".set").exists() else other


def _rejected(fields: dict[str, Any], n_epochs: int) -> list[int]:
    """The epochs that were marked by hand or by ERPLAB, and not yet removed."""
    marks = fields["reject"].get("rejmanual", []) if isinstance(fields.get("reject"), dict) else []
    return np.flatnonzero(marks).tolist() if n_epochs > 1 and np.size(marks) == n_epochs else []


def _column(struct: Any, name: str) -> list[Any]:
    """One field of a struct array, which arrives bare when the array has one element."""
    if isinstance(struct, list):
        return [item.get(name) for item in struct]
    if not isinstance(struct, dict) or name not in struct:
        return []
    return list(struct[name]) if isinstance(struct[name], list | np.ndarray) else [struct[name]]


def _annotations(fields: dict[str, Any], sfreq: float) -> list[Annotation]:
    events = fields.get("event")
    latencies, kinds = _column(events, "latency"), _column(events, "type")
    durations = _column(events, "duration") or [0] * len(latencies)
    originals = _column(events, "urevent") or [None] * len(latencies)
    is_epoched = int(fields.get("trials", 1)) > 1
    annotations: list[Annotation] = []
    copies = defaultdict(list)  # overlapping epochs hold an event several times, under one number in `urevent`
    for latency, duration, kind, original in zip(latencies, durations, kinds, originals, strict=False):
        if np.size(latency) != 1 or np.size(kind) != 1 or not np.isfinite(float(latency)):
            continue
        name = kind if isinstance(kind, str) else f"{float(kind):g}"
        annotation = ((float(latency) - 1) / sfreq, float(np.nansum(duration)) / sfreq, name)
        has_original = isinstance(original, int | float | np.number) and original > 0
        if is_epoched and has_original and not is_mark(annotation):
            copies[original, name].append(annotation)
        else:
            annotations.append(annotation)
    for same in copies.values():
        annotations += _nearest_to_zero(same, fields, sfreq)
    return annotations


def _nearest_to_zero(copies: list[Annotation], fields: dict[str, Any], sfreq: float) -> list[Annotation]:
    """The copy of an event that lies nearest to the time 0 of its epoch.

    Several at the same place are different events: merged datasets can repeat the numbers in `urevent`.
    """
    n_points = int(fields["pnts"])
    zero = round(-float(fields["xmin"]) * sfreq) if np.size(fields.get("xmin", [])) == 1 else n_points // 2
    places = [round(onset * sfreq) % n_points for onset, _, _ in copies]
    best = min(places, key=lambda place: abs(place - zero))
    return [copy for copy, place in zip(copies, places, strict=True) if abs(place - best) <= 1]
