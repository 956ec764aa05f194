"""The rate and the gaps that a column of time stamps, or a counter of samples, shows."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.tabular.tables import as_numbers, plain

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 2000, 2048])
_RATE_TOLERANCE = 0.015  # clocks differ by far less, and 250 from 256 by more
_PACKET_ROWS = 256
_GAP_SECONDS = 0.02
_CATCH_UP_SECONDS = (2, 10)  # the least and the most time that late stamps get to return to their course
_EDGE_ROWS, _EDGE_SECONDS = 32, 0.25  # so near an end of the file, a jump this small is taken for jitter
_COUNTER_SIZES = (2**15, 2**16, 2**24, 2**31, 2**32)  # above a byte
_COUNTER = re.compile(
    r"(eeg[._])?((sample|packet|package|frame|seq(uence)?)s?_?(counter|count|index|idx|number|num|no|nr|id)?"
    r"|counter|count|cnt|index|idx)"
)
_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Timing:
    """What a column of time stamps shows. Sample numbers give no rate."""

    cuts: list[int]  # the first row after each gap
    sfreq: float | None = None
    tolerance: float = _RATE_TOLERANCE


def is_counter(name: str) -> bool:
    """Whether a column's name is that of a running number of samples or packets."""
    return bool(_COUNTER.fullmatch(plain(name)))


def counter_jumps(column: pd.Series, sfreq: float) -> list[int]:
    """The first row after each jump in a counter, which may wrap around. A column that does not count has none."""
    counts = as_numbers(column).to_numpy()
    rows = np.flatnonzero(np.isfinite(counts))
    before, after = counts[rows[:-1]], counts[rows[1:]]
    steps = after - before
    if not (steps > 0).any():
        return []
    # The rows of one packet may share a number, and a board that joins two samples counts in twos.
    is_jump = (steps != 0) & (steps != np.median(steps[steps > 0])) & ~_is_wrap(before, after, sfreq)
    if is_jump.sum() > 0.25 * np.count_nonzero(steps):
        return []
    return rows[1:][is_jump].tolist()


def is_time(name: str) -> bool:
    """Whether a column's name is that of time stamps."""
    return bool(re.fullmatch(r"t|t_m?s|sec(onds)?|ms|(\w+_)?(date)?(time_?stamps?|times?|zeit)([_:].*)?", plain(name)))


def timing_of(name: str, column: pd.Series) -> Timing | None:
    """The rate and gaps in a column of time stamps, or None if it holds no running time."""
    _, _, last_word = plain(name).rpartition("_")
    times, unit = as_numbers(column), _UNITS.get(last_word)
    if times.isna().mean() > 0.5:
        times, unit = _clock_seconds(column), 1.0
    stamps = times.interpolate(limit_direction="both").to_numpy()
    steps = np.diff(stamps)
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
    for _ in range(2):  # the jumps that prove to be jitter belong in the mean step, which then judges better
        is_gap &= ~_is_jitter(stamps * unit, is_gap, step * unit)
        step = steps[~is_gap].mean()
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


def _is_jitter(seconds: np.ndarray, is_jump: np.ndarray, step: float) -> np.ndarray:
    """Which steps belong to a delay that the stamps soon make up for. After lost samples they stay late."""
    delays = seconds - step * np.arange(len(seconds))
    is_jitter = np.zeros_like(is_jump)
    for row in np.flatnonzero(is_jump):
        if is_jitter[row]:
            continue
        size = abs(delays[row + 1] - delays[row])
        n_rows = round(np.clip(4 * size, *_CATCH_UP_SECONDS) / step)
        is_back = np.abs(delays[row + 1 : row + 1 + n_rows] - delays[row]) < size / 4
        is_at_edge = min(row, len(is_jump) - row) <= _EDGE_ROWS
        if is_back.any():
            is_jitter[row : row + 1 + is_back.argmax()] = True
        elif is_at_edge and size < _EDGE_SECONDS:
            is_jitter[row] = True
    return is_jitter


def _is_wrap(before: np.ndarray, after: np.ndarray, sfreq: float) -> np.ndarray:
    """Which steps of a counter go from its last value back to its first. Any other fall is a new start."""
    highest, lowest = before.max(), after.min()
    is_wrap = np.zeros(len(before), bool)
    counts_seconds = round(sfreq) in (highest, highest + 1)
    if highest > 256 and highest + 1 not in _COUNTER_SIZES and not counts_seconds:
        return is_wrap
    is_fall = after < before
    for (last, first), count in Counter(zip(before[is_fall], after[is_fall], strict=True)).items():
        is_usual = count >= max(3, is_fall.sum() / 4)
        if is_usual or (last, first) == (highest, lowest):
            is_wrap |= (before == last) & (after == first)
    return is_wrap


def _clock_seconds(column: pd.Series) -> pd.Series:
    """Seconds from the time of day alone, so that the spelling of the date does not matter."""
    parts = column.str.replace(",", ".").str.extract(r"(?:(\d{1,2}):)?(\d\d):(\d\d(?:\.\d+)?)").astype(float)
    parts.columns = ["hours", "minutes", "seconds"]
    seconds = 3600 * parts["hours"].fillna(0) + 60 * parts["minutes"] + parts["seconds"]
    return seconds + 86400 * (seconds.diff() < -86000).cumsum()  # past midnight
