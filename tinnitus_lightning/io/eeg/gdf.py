"""What MNE misreads of a GDF file: signals of several rates, and events that are counted at a rate of their own."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from tinnitus_lightning.io.eeg.edf_header import Header
from tinnitus_lightning.io.eeg.marks import CUT, Annotation
from tinnitus_lightning.io.units import microvolts_in

# BioSig's codes of sample types and of events.
_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8", 16: "<f4", 17: "<f8"}
_MARKS = {0x7FFE: CUT, 0x3FF: "BAD_trial"} | dict.fromkeys(range(0x101, 0x10B), "BAD_artefact")
_END = 0x8000  # added to a code, it ends that event
_MODES = (1, 3, 5, 7)  # of the table of events: 2 adds channels and durations, and 4 adds clock times after them


@dataclass
class _Event:
    start: int  # counted from 1, at the rate of the events
    length: int
    code: int


class Gdf:
    """Reads a GDF file's signals and events. `whole` is the same file as MNE has opened, and so checked, it."""

    def __init__(self, path: Path, header: Header, whole: mne.io.BaseRaw) -> None:
        self.path, self.header, self.whole = path, header, whole
        self.notes: list[str] = []  # for the user
        with path.open("rb") as file:
            self.head = file.read(256 * (1 + len(header.counts)))
        self.version = float(self.head[4:8])
        (size,) = struct.unpack_from("<q" if self.version < 1.9 else "<H", self.head, 184)
        self.start = size if self.version < 1.9 else 256 * size
        (self.n_records,) = struct.unpack_from("<q", self.head, 236)
        kinds = zip(self._numbers(220, "<u4"), header.counts, strict=True)
        self.record = np.dtype([(str(row), _TYPES[kind], (count,)) for row, (kind, count) in enumerate(kinds)])

    def signals(self, rows: Sequence[int]) -> mne.io.BaseRaw:
        """These signals, which have one rate, in the units that MNE would give them."""
        records = np.memmap(self.path, self.record, "r", self.start, (self.n_records,))
        low, high = (self._numbers(offset, "<f8") for offset in (104, 112))
        least, most = (self._numbers(offset, "<i8" if self.version < 1.9 else "<f8") for offset in (120, 128))
        data = np.array([records[str(row)].ravel() for row in rows], dtype=float)
        for samples, row in zip(data, rows, strict=True):
            unit = self.header.units[row]
            volts = 1e-6 * (microvolts_in(unit) or 0) if unit in self.header.understood else 1
            gain = (high[row] - low[row]) / (float(most[row]) - float(least[row]) or 1)
            samples[:] = volts * (low[row] + (samples - least[row]) * gain)
        sfreq = self.whole.info["sfreq"] * data.shape[1] / self.whole.n_times
        info = mne.create_info([self.whole.ch_names[row] for row in rows], sfreq, self.whole.get_channel_types(rows))
        return mne.io.RawArray(data, info, verbose="ERROR")

    def annotations(self) -> list[Annotation]:
        """The events, cuts and bad spans. A table that cannot be read adds to `notes`."""
        with self.path.open("rb") as file:
            file.seek(self.start + self.n_records * self.record.itemsize)
            table = file.read()
        if len(table) <= 8 or not any(table):
            return []
        mode = table[0]
        if mode not in _MODES:
            self.notes.append(
                f"its table of events has the unknown mode {mode}, so events, cuts and bad spans are lost"
            )
            return []
        # Version 1.94 swapped the places of the events' number and their rate.
        short = int.from_bytes(table[1:4], "little")
        (long,) = struct.unpack_from("<I" if self.version < 1.94 else "<f", table, 4)
        count, rate = (long, short) if self.version < 1.94 else (short, long)
        rate = rate if rate > 0 else self.whole.info["sfreq"]
        starts, codes = np.frombuffer(table, "<u4", count, 8), np.frombuffer(table, "<u2", count, 8 + 4 * count)
        lengths = np.frombuffer(table, "<u4", count, 8 + 8 * count) if mode & 2 else np.zeros(count)
        events: list[_Event] = []
        latest: dict[int, _Event] = {}
        for start, code, length in sorted(zip(starts.tolist(), codes.tolist(), lengths.tolist(), strict=True)):
            if code - _END in latest:
                opened = latest.pop(code - _END)
                opened.length = start - opened.start
            else:
                latest[code] = _Event(start, max(length, 1), code)
                events.append(latest[code])
        return [
            ((event.start - 1) / rate, event.length / rate, _MARKS.get(event.code, str(event.code))) for event in events
        ]

    def _numbers(self, offset: int, kind: str) -> np.ndarray:
        """One field of all signals. `offset` is the width of those before it."""
        count = len(self.header.counts)
        return np.frombuffer(self.head, kind, count, 256 + offset * count)
