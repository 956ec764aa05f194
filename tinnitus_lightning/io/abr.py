"""ABR traces, from a file each or from the rows of a wide table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.tables import as_numbers, is_missing, numbers, plain, read_table

EARS = ("left", "right")
_EAR_NAMES = {"left": 0, "l": 0, "0": 0, "0.0": 0, "right": 1, "r": 1, "1": 1, "1.0": 1}
_TIME_HEADER = re.compile(r"(?:t_?|time_?|ms_?)?(-?\d+(?:[.,]\d+)?(?:e_\d+)?)[_ ]?(?:ms)?")
_MIN_POINTS = 16


@dataclass(frozen=True)
class Trace:
    """The samples from the stimulus on."""

    amplitude: np.ndarray
    step_ms: float

    @property
    def duration_ms(self) -> float:
        return len(self.amplitude) * self.step_ms


def parse_ear(text: str) -> int:
    if (ear := _EAR_NAMES.get(plain(text).removesuffix("_ear") if text != "-1" else text)) is None:
        raise UserError(f"the ear {text!r} is unknown. Write left or right, L or R, or 0 (left) or 1 (right).")
    return ear


def read_trace(path: Path, columns: Mapping[str, str], encoding: str | None, sfreq: float | None = None) -> Trace:
    if not path.is_file():
        raise UserError(f"{path} does not exist.")
    table = read_table(path, ["time_ms", "amplitude"], columns, encoding)
    times = as_numbers(table["time_ms"])  # commas in a rising time axis cannot mark thousands
    try:
        return make_trace(times.to_numpy(), numbers(table, "amplitude").to_numpy(), sfreq)
    except UserError as error:
        raise error.about(path) from None


def time_columns(table: pd.DataFrame) -> dict[str, float]:
    """The columns of a wide table that are named after a time in milliseconds."""
    matches = {name: _TIME_HEADER.fullmatch(name) for name in table}
    return {name: float(m[1].replace(",", ".").replace("e_", "e-")) for name, m in matches.items() if m}


def trace_of_row(row: pd.Series, times: Mapping[str, float], sfreq: float | None = None) -> Trace:
    cells = row[list(times)]
    # Traces of one table may differ in length.
    length = len(cells) - int(is_missing(cells)[::-1].cummin().sum())
    return make_trace(np.array(list(times.values()))[:length], as_numbers(cells).to_numpy()[:length], sfreq)


def make_trace(times: np.ndarray, amplitude: np.ndarray, sfreq: float | None = None) -> Trace:
    """`times` are milliseconds, or else sample numbers at the rate `sfreq`."""
    if (gaps := ~np.isfinite(times + amplitude)).any():
        raise UserError(f"sample {gaps.argmax() + 1} is empty, NaN or not a number.")
    if len(times) > 1 and (np.diff(times) == 1).all():  # no ABR is sampled once a millisecond
        if sfreq is None:
            raise UserError("its times rise by 1, so they are sample numbers. Give the rate, as in data.sfreq=20000.")
        times = 1000 * (times - (times[0] == 1)) / sfreq
    after = times >= 0
    if after.sum() < _MIN_POINTS:
        raise UserError(f"the trace has {after.sum()} samples after the stimulus, and needs {_MIN_POINTS}.")
    step = (times[-1] - times[0]) / (len(times) - 1)
    # Exports round their times, so allow anything short of a dropped or repeated sample.
    deviation = np.maximum(
        np.abs(np.diff(times) - step), np.abs(times - np.linspace(times[0], times[-1], len(times)))[1:]
    )
    if step <= 0 or deviation.max() > 0.5 * step:
        at = times[np.abs(np.diff(times) - step).argmax()]
        raise UserError(f"the time axis is uneven near {at:g} ms. It must rise in equal steps.")
    if not 2 <= after.sum() * step <= 200:
        raise UserError(f"the trace lasts {after.sum() * step:g} ms, which is no ABR. Give times in milliseconds.")
    if np.ptp(amplitude[after]) == 0:
        raise UserError("the trace is flat. Remove its row.")
    return Trace(amplitude[after], float(step))
