"""FieldTrip's structure of raw data. MNE's readers need the original file's Info, and trials of one length."""

from typing import Any

import numpy as np

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.marks import CUT
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.units import microvolts_in


def is_fieldtrip(value: object) -> bool:
    return isinstance(value, dict) and {"trial", "label", "time"} <= set(value)


def of_fieldtrip(fields: dict[str, Any]) -> Stream:
    names = [str(name) for name in np.ravel(fields["label"])]
    trials = [np.atleast_2d(trial) for trial in _each(fields["trial"], 2 if len(names) > 1 else 1)]
    if any(len(trial) != len(names) for trial in trials):
        raise UserError(f"it names {len(names)} channels, and its trials have the shape {trials[0].shape}.")
    times = _each(fields["time"], 1)
    times = times * len(trials) if len(times) == 1 else times
    # The time axis is what FieldTrip itself goes by, and fsample can be left over from before a resampling.
    sfreq = round((len(times[0]) - 1) / float(times[0][-1] - times[0][0]), 3)
    if np.isclose(fields.get("fsample", 0), sfreq, rtol=1e-3):
        sfreq = float(fields["fsample"])

    header = fields.get("hdr") if isinstance(fields.get("hdr"), dict) else {}
    units, kinds = (_by_channel(header or {}, key) for key in ("chanunit", "chantype"))
    gains = np.array([[microvolts_in(units.get(name, "")) or 1.0] for name in names])
    stream = Stream.of_array(np.concatenate(trials, axis=1) * gains, sfreq, names)
    stream.unusable = {name for name in names if kinds.get(name, "eeg").lower() not in ("eeg", "unknown")}
    if len(trials) > 1:
        starts = np.cumsum([0, *(trial.shape[1] for trial in trials[:-1])]) / sfreq
        info = np.asarray(fields.get("trialinfo", []))
        has_codes = info.dtype.kind in "fiu" and info.shape[:1] == (len(trials),)
        codes = [f"{row[0]:g}" for row in info.reshape(len(trials), -1)] if has_codes else ["trial"] * len(trials)
        for start, time, code in zip(starts.tolist(), times, codes, strict=True):
            stream.annotations.append((start, 0.0, CUT))
            if time[0] <= 0 <= time[-1]:
                stream.annotations.append((start - float(time[0]), 0.0, code))
    return stream


def _each(cells: Any, ndim: int) -> list[np.ndarray]:
    """A cell array, which arrives bare when it has one element."""
    is_bare = isinstance(cells, np.ndarray) and cells.dtype != object and cells.ndim == ndim
    return [np.asarray(cell, float) for cell in ([cells] if is_bare else cells)]


def _by_channel(header: dict[str, Any], key: str) -> dict[str, str]:
    return dict(zip(map(str, np.ravel(header.get("label", []))), map(str, np.ravel(header.get(key, []))), strict=False))
