"""Recordings as text: CSV and its kin, with whatever an amplifier's program writes around the samples."""

import csv
import re
from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path
from statistics import mode

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io import limits
from tinnitus_lightning.io.eeg.channels import has_position, scalp_channels
from tinnitus_lightning.io.eeg.headsets import emotiv_names, openbci_names
from tinnitus_lightning.io.eeg.marks import CUT, Annotation
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.eeg.timestamps import counter_jumps, is_counter, is_time, settle_rate, timing_of
from tinnitus_lightning.io.eeg.triggers import TriggerLines
from tinnitus_lightning.io.tabular.tables import as_numbers, is_missing
from tinnitus_lightning.io.text import read_text
from tinnitus_lightning.io.units import microvolts_in

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PREAMBLE_LINES = 200
_NUMBER = re.compile(r"[+\-\u2212]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan", re.IGNORECASE)
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)?|\bs?rate|\bfs|\bsfreq)(?:\W*hz)?\W+(?:eeg_)?(\d+(?:\.\d+)?)", re.I
)
_STATES_RATE = re.compile(r"rate|freq|fs|sampling", re.IGNORECASE)
_MARKER = re.compile(r"(eeg\.)?(marker|trig|event|stim|annotation)(?!.*(date|duration|index|type|hardware))", re.I)
_TRIGGER_LINE = re.compile(r"trig|stim?[\W_]*(\d*|channel)$", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"[(\[_ ]\s*([^\W\d_]+)\s*[)\]]?$")


class Sheet:
    """A text file, split into `preamble`, `names`, `units` and `cells`. A part that it lacks is empty."""

    def __init__(self, path: Path) -> None:
        limits.enforce(path, path.stat().st_size, limits.TABLE_BYTES, "bytes")
        text = read_text(path)
        limits.enforce(path, sum(map(text.count, ",;\t|\n")), 2 * limits.TABLE_CELLS, "cells")
        rows = _split([line for line in text.splitlines() if line.strip()])
        first = _first_row_of_samples(rows)
        above = rows[:first]
        body = [row for row in rows[first:] if not _is_comment(row)]
        if len(body) < len(body[0]) and not any(_NUMBER.fullmatch(row[0]) for row in body):
            # Each row is a channel, and starts with its name.
            names, *body = map(list, zip(*body, strict=True))
            above.append(names)
        elif _counts_columns(body[0]):
            body = body[1:]

        # The header has a word for most columns, and the units may follow it.
        width = sum(map(bool, body[0]))
        self.units: list[str] = []
        if above and 2 * sum(microvolts_in(cell) is not None for cell in above[-1]) >= max(2, width // 2):
            self.units = above.pop()
        is_header = above and len(above[-1]) >= width and 2 * sum(map(bool, above[-1])) > width
        self.names = emotiv_names(above[-1]) if above else []
        if is_header and not self.names:
            self.names = [cell.lstrip("%# ") for cell in above.pop()]
        self.preamble = "\n".join(" ".join(row) for row in above)
        self.cells = pd.DataFrame(body).fillna("")
        if self.names:
            self.cells = self.cells.reindex(columns=range(len(self.names)), fill_value="")
        else:
            self.cells = self.cells.loc[:, (self.cells != "").any()]  # a delimiter may end each line
            self.names = openbci_names(self.preamble, self.cells)
        self.cells.columns = pd.RangeIndex(self.cells.shape[1])

    def stated_rate(self) -> float | None:
        """The sampling rate in the preamble."""
        return next((float(m[1]) for m in _RATE.finditer(self.preamble) if _STATES_RATE.search(m[0])), None)

    def numbers(self) -> np.ndarray:
        """The cells as (rows, columns), with NaN for text."""
        return self.cells.apply(as_numbers).to_numpy()

    def gains(self) -> np.ndarray:
        """Each column's factor to microvolts, from the row of units or from names such as `Fp1 (mV)`."""
        gains = []
        for name, in_row in zip_longest(self.names, self.units[: len(self.names)], fillvalue=""):
            in_name = _UNIT_IN_NAME.search(name)
            gains.append(microvolts_in(in_row) or microvolts_in(in_name[1] if in_name else "") or 1.0)
        return np.array(gains)


def of_named_columns(sheet: Sheet, sfreq: float | None, channels: list[str]) -> Stream:
    """Read a sheet that has a header. `channels` names its EEG columns in order, if the header has no electrodes."""
    values, cells = sheet.numbers() * sheet.gains(), sheet.cells
    names, notes = _with_given_names(sheet.names, channels)
    clocks, counters = (_columns(kind, sheet.names, names) for kind in (is_time, is_counter))
    eeg = [i for i in scalp_channels(names) if i not in clocks + counters]

    # Some programs write a line without samples for each event. The time stamps show whether any were lost.
    is_sample = np.isfinite(values[:, eeg]).any(axis=1) if clocks and eeg else np.ones(len(values), bool)
    timings = (timing_of(sheet.names[i], cells[i][is_sample]) for i in clocks)
    timing = next(filter(None, timings), None)
    if timing is None:
        is_sample[:] = True
    rate = settle_rate(sfreq, sheet.stated_rate(), timing)
    if rate is None:
        raise UserError("it does not state its rate. Give it, as in data.sfreq=250.")

    stream = Stream.of_array(values[is_sample].T, rate, names)
    has_samples = np.isfinite(values).any(axis=0)
    stream.unusable = {name for i, name in enumerate(names) if i in clocks + counters or not has_samples[i]}
    stream.notes = notes

    lines = [i for i, name in enumerate(names) if _is_trigger_line(name, values[:, i]) and is_sample.all()]
    triggers = TriggerLines(lambda: [(values[:, i], rate) for i in lines])
    stream.triggers, stream.trigger_falls = triggers.events, triggers.falls
    onsets = (np.cumsum(is_sample) - is_sample) / rate
    for i, name in enumerate(names):
        if _MARKER.match(name) and i not in lines:
            stream.annotations += _markers(cells[i], onsets)

    gaps = timing.cuts if timing else []
    jumps = sorted({row for i in counters for row in counter_jumps(cells[i][is_sample], rate)} - set(gaps))
    for rows, what in ((gaps, "gaps in the time stamps"), (jumps, "jumps in the sample counter")):
        if rows:
            stream.annotations += [(row / rate, 0.0, CUT) for row in rows]
            stream.notes.append(f"{what}: {len(rows)}; no window or trial crosses one")
    return stream


def _with_given_names(header: list[str], channels: list[str]) -> tuple[list[str], list[str]]:
    """The columns' names after data.channels, which names all columns or those of EEG, and notes for the user."""
    eeg = {i: name for i, name in scalp_channels(header).items() if not (is_time(name) or is_counter(name))}
    if not channels or any(map(has_position, eeg.values())):
        return list(header), []
    columns = range(len(header)) if len(channels) == len(header) else list(eeg)
    if len(columns) != len(channels):
        return list(header), [f"data.channels is not used: it has {len(channels)} names for {len(eeg)} columns of EEG"]
    given = dict(zip(columns, channels, strict=True))
    return [given.get(i, name) for i, name in enumerate(header)], []


def _columns(is_of_kind: Callable[[str], bool], header: list[str], names: list[str]) -> list[int]:
    """The columns of a kind, by the file's names or by the user's."""
    return [i for i in range(len(names)) if is_of_kind(header[i]) or is_of_kind(names[i])]


def _is_trigger_line(name: str, values: np.ndarray) -> bool:
    """Whether a column holds the state of a trigger port. Other columns of markers hold a code for each event."""
    return bool(_TRIGGER_LINE.match(name) and values[0] == 0 and np.isin(values, np.arange(2**16)).all())


def _split(lines: list[str]) -> list[list[str]]:
    probe = lines[:_PREAMBLE_LINES][-5:]
    if probe and all(line.count(", ") > 2 and re.search(r"\d,\d", line) for line in probe):  # decimal commas
        return [[cell.strip() for cell in line.split(", ")] for line in lines]
    # A comma may be a decimal mark, so any other delimiter wins.
    for mark in "\t;|,":
        if probe and mode(line.count(mark) for line in probe):
            return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=mark)]
    return [line.split() for line in lines]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("%", "#"))


def _first_row_of_samples(rows: list[list[str]]) -> int:
    """The first row that has over half as many numbers as is usual near the top of the file."""
    counts = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in rows[:_PREAMBLE_LINES]]
    usual = sorted(counts)[len(counts) * 3 // 4] if counts else 0
    for i, count in enumerate(counts):
        if 2 * count > usual and not _is_comment(rows[i]):
            return i
    raise UserError("it holds no rows of numbers.")


def _counts_columns(row: list[str]) -> bool:
    """Whether a row is a header that only numbers the columns: 0, 1, 2 and so on."""
    cells = [cell for cell in row if cell]
    return len(cells) > 2 and any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _markers(column: pd.Series, onsets: np.ndarray) -> list[Annotation]:
    """An event wherever a column of markers takes a new value that is neither empty nor 0."""
    numbers = as_numbers(column)
    codes = column.where(numbers.isna(), numbers.map("{:.10g}".format))  # 1.0 is the code 1
    codes = codes.where(~is_missing(column) & (numbers != 0), "")
    begins = (codes != "") & (codes != codes.shift())
    return [(onset, 0.0, code) for onset, code in zip(onsets[begins].tolist(), codes[begins], strict=True)]
