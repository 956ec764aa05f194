"""Numbers as people type them into a table: with units, bounds, ranges and codes for a missing value."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from tinnitus_lightning.io.tabular.headers import plain
from tinnitus_lightning.io.tabular.tables import as_numbers


class _Unit(NamedTuple):
    spellings: str
    kind: str
    size: float


_UNITS = {
    "years": _Unit(r"y|yrs?|years?|y/?o|years? old|j|jahre?|años?|岁|年", "time", 1.0),
    "months": _Unit(r"m|mos?|mths?|months?|monate?|mes(es)?|个?月", "time", 1 / 12),
    "weeks": _Unit(r"w|wks?|weeks?|wochen?|semanas?|周", "time", 7 / 365.25),
    "days": _Unit(r"d|days?|tage?|días?|天", "time", 1 / 365.25),
    "Hz": _Unit(r"hz", "pitch", 1.0),
    "kHz": _Unit(r"khz", "pitch", 1000.0),
    "dB": _Unit(r"db.*", "level", 1.0),
}
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|[.,]\d+)"
_MEASURE = (
    rf"^(?:[<>≤≥=~≈]+|ca\.?|approx\.?|about|over|under)?\s*(?P<first>{_NUMBER})"
    rf"(?:\s*(?:-|to)\s*(?P<last>{_NUMBER}))?\+?\s*(?P<unit>[^\d]*?)[+*?.]*$"
)
# Thousands whose mark cannot be a decimal one: 4 000, 4'000, 1,007.5 and 1.007,5.
_GROUPED = re.compile(r"(?<![\d.,])\d{1,3}(?:([ '])\d{3}(?!\d)|([.,])\d{3}(?=(?!\2)[.,]\d))")
_THOUSANDS = r"-?[1-9]\d{0,2}[.,]\d{3}"
_LONG_CODES = (-9999, -999, -888, -99, -88, 777, 888, 998, 999, 8888, 9999)
_SHORT_CODES = (-9, -1, 88, 99)  # many a measure can take these too
_SHORT_SCALE = 12  # the highest value of a rating, on which 88 can only be a code
_HIGHEST_KHZ = 20  # that anyone hears


def normal(text: str) -> str:
    """A cell in lower case, with plain minus signs and without marks between thousands."""
    text = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", text)).casefold().strip()
    return _GROUPED.sub(lambda found: found[0].replace(found[1] or found[2], ""), text)


def parse_measures(cells: pd.Series) -> pd.DataFrame:
    """The `number` of each filled cell, or NaN, and the `unit` that it states, or an empty text.

    A bound such as >90 counts as 90, a range as its middle, and a time of day as hours.
    """
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype=object)
    if texts.empty:
        return pd.DataFrame({"number": np.nan, "unit": ""}, index=cells.index)
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    units = pd.Series("", texts.index, dtype=object)
    with_point = texts[numbers.between(1, 1000) & texts.str.contains(".", regex=False)]
    may_have_thousands = len(with_point) and with_point.str.fullmatch(_THOUSANDS).all()
    if numbers.isna().any() or may_have_thousands:  # most columns are plain numbers, and need none of this
        texts = texts.map(normal)
        parts = texts.str.extract(_MEASURE).astype(object)
        first, last = _without_thousands(parts["first"]), _without_thousands(parts["last"])
        clock = texts.str.extract(r"^(?P<hours>\d{1,2}):(?P<minutes>\d\d)(?::\d\d)?$").astype(float)
        numbers = ((first + last.fillna(first)) / 2).fillna(as_numbers(texts))
        numbers = numbers.fillna(clock["hours"] + clock["minutes"] / 60)
        units = parts["unit"].fillna("").map(unit_named)
    numbers = numbers.where(np.isfinite(numbers))
    return pd.DataFrame({"number": numbers.to_numpy()[codes], "unit": units.to_numpy()[codes]}, index=cells.index)


def unit_named(text: str) -> str:
    """Our spelling of a known unit. Any other text stays as it is."""
    if not text:
        return text
    return next((name for name, unit in _UNITS.items() if re.fullmatch(unit.spellings, text.casefold())), text)


def guess_unit(heading: str, measures: pd.DataFrame) -> tuple[str | None, str | None]:
    """The unit of a column, and a warning if its bare numbers could as well have another."""
    stated = measures["unit"][measures["unit"].isin(_UNITS)]
    in_heading = _unit_in(heading, is_expected=len(stated) > 0)
    if stated.empty:
        return in_heading, None
    commonest = stated.value_counts().index[0]
    kind = _UNITS[commonest].kind
    if in_heading and _UNITS[in_heading].kind == kind:
        return in_heading, None
    bare = measures["number"][measures["unit"] == ""].dropna()
    bare = bare[~bare.isin(_LONG_CODES + _SHORT_CODES)]
    if len(bare) and kind == "pitch":
        in_hz = in_unit(measures, "Hz")[bare.index]
        return ("Hz" if (in_hz == bare).mean() >= 0.5 else "kHz"), None
    if len(bare) and kind == "time":
        unit = "years" if len(stated) < len(bare) else commonest  # "6 months" among plain years
        if (stated != unit).any():
            return unit, f"its numbers without a unit were read as {unit}. Give its unit in the codebook"
    return commonest, None


def in_unit(measures: pd.DataFrame, unit: str | None, missing: Collection[float] = ()) -> pd.Series:
    """The numbers of `parse_measures` in one unit. NaN for the codes in `missing`, and for a unit of another kind."""
    numbers, units = measures["number"], measures["unit"]
    numbers = numbers.mask(numbers.isin(missing) & (units == ""))
    target = _UNITS.get(unit_named(unit or ""))
    factors = {"": 1.0, (unit or "").casefold(): 1.0}
    stated = units[units != ""]
    if len(stated) and (target is None or not stated.isin(_UNITS).any()):
        factors[stated.value_counts().index[0]] = 1.0  # a unit that we do not know, such as kg
    if target:
        factors |= {name: other.size / target.size for name, other in _UNITS.items() if other.kind == target.kind}
    values = numbers * units.map(factors).astype(float)
    if target and target.kind == "pitch":
        values = values.where(units != "", _bare_pitches(numbers, units, target.size) / target.size)
    return values


def guess_codes(measures: pd.DataFrame, unit: str | None, only_long: bool = False) -> list[float]:
    """The usual codes for a missing value, where a column's other numbers show that they are no measure."""
    bare = measures["number"][measures["unit"] == ""]
    present = sorted(set(bare[bare.isin(_LONG_CODES + _SHORT_CODES)]))
    if not present:
        return []
    low, high = in_unit(measures, unit, present).agg(["min", "max"])
    # -1, 0, 1 and -1, 1 are scales.
    far_below = low - max((high - low) / 4, 1 if high > low else 2)

    def is_code(value: float) -> bool:
        is_impossible = value < 0 <= low
        if np.isnan(low):  # the other cells are words
            return value in _LONG_CODES
        if value in _LONG_CODES:
            return (value > max(high, 0) or value < far_below or is_impossible) and abs(value) > -low
        if only_long or unit_named(unit or "") == "dB":  # thresholds of -1 and 99 dB both occur
            return False
        if value == 88 and high > _SHORT_SCALE and 99 not in present:
            return False
        return value > 3 * max(high, -low) or (value < far_below and is_impossible)

    return [value for value in present if is_code(value)]


def _bare_pitches(numbers: pd.Series, units: pd.Series, size: float) -> pd.Series:
    """In Hz. In a column of audible pitches, a number up to 20 can only be kHz, and a larger one only Hz."""
    stated = (numbers * units.map({"Hz": 1.0, "kHz": 1000.0}).astype(float)).dropna()
    typical = stated.median() if len(stated) else numbers.median() * size
    if not typical >= 100:  # such as the frequency of alpha
        return numbers * size
    return numbers.where(numbers > _HIGHEST_KHZ, numbers * 1000)


def _unit_in(heading: str, is_expected: bool) -> str | None:
    """The unit that ends a heading. A single letter counts only where the cells state units too."""
    *before, last = re.sub(r"db_(hl|sl|spl|nhl)$", "db", plain(heading)).split("_")
    is_a_time_point = bool(before) and before[-1].isdecimal()  # as in THI 6 months
    is_too_short = last.isascii() and len(last) < 2 and not is_expected
    unit = unit_named(last)
    return unit if unit in _UNITS and not is_a_time_point and not is_too_short else None


def _without_thousands(texts: pd.Series) -> pd.Series:
    """As numbers. 4,000 and 4.000 are thousands where the column's other numbers are in the hundreds."""
    texts = texts.fillna("").astype(str)
    for mark in ",.":
        is_marked = texts.str.contains(mark, regex=False)
        if is_marked.any() and texts[is_marked].str.fullmatch(_THOUSANDS).all():
            others = as_numbers(texts[~is_marked]).dropna()
            if len(others) and others.abs().median() >= 100:
                texts = texts.str.replace(mark, "")
    return as_numbers(texts)
