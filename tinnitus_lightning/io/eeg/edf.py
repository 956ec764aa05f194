"""EDF, BDF and GDF, in which every signal has a rate and a unit of its own.

MNE raises all signals to the fastest one's rate, and misplaces the samples when it reads only a part. So the signals
of each rate are opened by themselves.
"""

import warnings
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from statistics import mode

import mne
import numpy as np
import scipy.signal

from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.eeg.edf_header import Header, read_header
from tinnitus_lightning.io.eeg.gdf import Gdf
from tinnitus_lightning.io.eeg.marks import CUT, Annotation
from tinnitus_lightning.io.eeg.raws import MICROVOLTS, of_raw, trigger_lines
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.eeg.triggers import TriggerLines
from tinnitus_lightning.io.units import correction, microvolts_in

EDF_SUFFIXES = (".edf", ".bdf", ".gdf")
FindEeg = Callable[[list[str]], Collection[int]]

_BIOSEMI_RESUMED = 1 << 16


def open_edf(path: Path, find_eeg: FindEeg) -> Stream:
    header = read_header(path)
    whole = _read_raw(path, [])
    names = whole.ch_names
    eeg = list(find_eeg(names)) or list(range(len(names)))
    # A rate is given as the samples in one record. That of most EEG channels is used, and in a tie the faster.
    main = mode(sorted((header.counts[i] for i in eeg), reverse=True))
    rows = {count: [i for i, other in enumerate(header.counts) if other == count] for count in {main, *header.counts}}
    gdf = Gdf(path, header, whole) if path.suffix.lower() == ".gdf" else None
    raws = {main: whole}
    if len(rows) > 1:
        for count, kept in rows.items():
            rest = [name for i, name in enumerate(names) if i not in kept]
            raws[count] = gdf.signals(kept) if gdf else _read_raw(path, rest)
    corrections, others = _corrections(header, eeg)
    stream = of_raw(raws[main], corrections[rows[main]])
    stream.unusable |= {names[i] for i in others}
    stream.mended_by = mode(corrections[eeg].tolist())
    if len(rows) > 1:
        _join_rates(stream, names, eeg, raws, rows, main, corrections)
    lines = TriggerLines(lambda: (line for raw in raws.values() for line in trigger_lines(raw)))
    stream.triggers, stream.trigger_falls = lines.events, lines.falls

    if header.annotations is not None:
        stream.annotations = list(header.annotations)
    if gdf:
        stream.annotations = gdf.annotations()
        stream.notes += gdf.notes
    resumed = [cut for raw in raws.values() for cut in _biosemi_cuts(raw)] if path.suffix.lower() == ".bdf" else []
    stream.annotations += resumed
    pauses = header.pauses + len(resumed)
    if pauses:
        stream.notes.append(f"pauses in the recording: {pauses}; no window or trial crosses one")
    if not any(microvolts_in(header.units[i]) for i in eeg):
        opening = stream.read(0, min(stream.n_times, round(60 * stream.sfreq)))[eeg]
        if np.median(opening.std(axis=1)) > 0.1 * MICROVOLTS:  # no EEG varies by a tenth of a volt
            stream.likely_scale = 1 / MICROVOLTS
    return stream


def _read_raw(path: Path, exclude: list[str]) -> mne.io.BaseRaw:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*annotation\(s\)")  # `read_header` reads them
        if path.suffix.lower() == ".gdf":
            return mne.io.read_raw_gdf(path)
        return mne.io.read_raw(path, exclude=exclude, exclude_after_unique=bool(exclude), encoding="latin1")


def _corrections(header: Header, eeg: list[int]) -> tuple[np.ndarray, list[int]]:
    """A factor for each signal, and the signals whose unit shows that they are no EEG."""
    stated = [microvolts for i in eeg if (microvolts := microvolts_in(header.units[i]))]
    if not stated:
        return np.ones(len(header.units)), []
    units = [unit.strip("\0 ") for unit in header.units]
    factors = [
        correction(exact, header.understood) if unit else mode(stated) / MICROVOLTS
        for exact, unit in zip(header.units, units, strict=True)
    ]
    return np.array(factors), [i for i, unit in enumerate(units) if unit and not microvolts_in(unit)]


def _join_rates(
    stream: Stream,
    names: list[str],
    eeg: list[int],
    raws: dict[int, mne.io.BaseRaw],
    rows: dict[int, list[int]],
    main: int,
    corrections: np.ndarray,
) -> None:
    """Give the stream of one rate a row for every signal. Of the other rates, only EEG is read."""
    read_main = stream.read
    strays = {row: count for count in rows for row in rows[count] if count != main and row in eeg}

    @cache
    def resampled(row: int) -> np.ndarray:
        count = strays[row]
        data = raws[count].get_data(picks=[rows[count].index(row)])[0] * MICROVOLTS * corrections[row]
        return scipy.signal.resample_poly(data - data.mean(), main, count, padtype="edge") + data.mean()

    def read(start: int, stop: int) -> np.ndarray:
        data = np.zeros((len(names), stop - start))
        data[rows[main]] = read_main(start, stop)
        for row in strays:
            data[row] = resampled(row)[start:stop]
        return data

    stream.names, stream.read = list(names), read
    stream.unusable |= {name for i, name in enumerate(names) if i not in rows[main] and i not in strays}
    if strays:
        stream.notes.append(f"{listed(names[i] for i in strays)} resampled to the other channels' {stream.sfreq:g} Hz")


def _biosemi_cuts(raw: mne.io.BaseRaw) -> list[Annotation]:
    if "Status" not in raw.ch_names:
        return []
    resumed = raw.get_data(picks=[raw.ch_names.index("Status")])[0].astype(np.int64) & _BIOSEMI_RESUMED
    return [(float(i + 1) / raw.info["sfreq"], 0.0, CUT) for i in np.flatnonzero(np.diff(resumed) > 0)]
