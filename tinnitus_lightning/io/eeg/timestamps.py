"""The rate and the gaps that a column of time stamps shows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.tabular.tables import as_numbers, plain

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 2000, 2048])
_RATE_TOLERANCE = 0.015  # clocks differ by far less, and 250 from 256 by more
_PACKET_ROWS = 256
_GAP_SECONDS = 0.02
_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Timing:
    cuts: list[int]  # the first row after each gap
    sfreq: float | None = None
    tolerance: float = _RATE_TOLERANCE


def is_time(name: str) -> bool:
    return bool(re.fullmatch(r"t|t_m?s|sec(onds)?|ms|(\w+_)?(date)?(time_?stamps?|times?|zeit)([_:].*)?", plain(name)))


def timing_of(name: str, column: pd.Series) -> Timing | None:
    """The rate and gaps in a column of time stamps, or None if it holds no running time."""
    times, unit = as_numbers(column), _UNITS.get(plain(name).rpartition("_")[2])
    if times.isna().mean() > 0.5:
        times, unit = _clock_seconds(column), 1.0
    steps = np.diff(times.interpolate(limit_direction="both").to_numpy())
    if not (steps > 0).any():
        return None
    # Wireless amplifiers stamp whole packets, so a gap is a step well beyond the usual longest.
    longest = np.array([part.max() for part in np.array_split(steps, max(len(steps) // _PACKET_ROWS, 3)) if len(part)])
    packet = float(np.median(longest[longest > 0]))
    is_gap = np.abs(steps) > 1.9 * packet
    step = steps[~is_gap].mean()
    if step <= 0:
        return None
    if unit is None and (steps[~is_gap] == 1).all():  # sample numbers, or else milliseconds
        return Timing((np.flatnonzero(is_gap) + 1).tolist())
    unit = unit or next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 32 <= 1 / (step * unit) < 32_000), 1.0)
    cuts = np.flatnonzero(is_gap & (np.abs(steps) * unit > _GAP_SECONDS)) + 1
    # With stamps for whole packets, the length of each unbroken stretch is known only to within a packet.
    uncertainty = packet * (1 + is_gap.sum()) / steps[~is_gap].sum() if packet > 2 * step else 0
    return Timing(cuts.tolist(), float(1 / (step * unit)), _RATE_TOLERANCE + uncertainty)


def settle_rate(given: float | None, stated: float | None, timing: Timing | None = None) -> float | None:
    """The rate on which data.sfreq, the file's stated rate and its time stamps agree."""
    if given and stated and abs(given / stated - 1) > _RATE_TOLERANCE:
        raise UserError(f"it states a rate of {stated:g} Hz, and data.sfreq is {given:g}. Correct data.sfreq.")
    rate = given or stated
    if timing is None or timing.sfreq is None:
        return rate
    if rate is None:
        nearest = _USUAL_RATES[np.abs(_USUAL_RATES - timing.sfreq).argmin()]
        return float(nearest) if abs(nearest / timing.sfreq - 1) < timing.tolerance else round(timing.sfreq, 2)
    if abs(rate / timing.sfreq - 1) > timing.tolerance:
        raise UserError(
            f"its time stamps give {timing.sfreq:.4g} Hz, and {'data.sfreq' if given else 'its preamble'} says "
            f"{rate:g}. Correct the rate. If it is right, samples were lost throughout, or the stamps are wrong."
        )
    return rate


def _clock_seconds(column: pd.Series) -> pd.Series:
    """Seconds from the time of day alone, so that the spelling of the date does not matter."""
    parts = column.str.replace(",", ".").str.extract(r"(?:(\d{1,2}):)?(\d\d):(\d\d(?:\.\d+)?)").astype(float)
    parts.columns = ["hours", "minutes", "seconds"]
    seconds = 3600 * parts["hours"].fillna(0) + 60 * parts["minutes"] + parts["seconds"]
    return seconds + 86400 * (seconds.diff() < -86000).cumsum()  # past midnight
