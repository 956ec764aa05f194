"""Numbers and dates as people type them into a table."""

import re
import unicodedata
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.tabular.tables import as_numbers, is_missing

_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|[.,]\d+)"
_MEASURE = re.compile(
    rf"(?:[<>≤≥=~≈]+|ca\.?|approx\.?|about|over|under)?\s*({_NUMBER})(?:\s*(?:-|to)\s*({_NUMBER}))?\+?\s*([^\d]*?)[+*?.]*"
)
# Units of one kind, by a pattern for their spellings: the kind, and the size.
_UNITS = {
    r"y|yrs?|years?|y/?o|years? old|j|jahre?|岁|年": ("time", 1.0),
    r"m|mos?|mths?|months?|monate?|个?月": ("time", 1 / 12),
    r"w|wks?|weeks?|wochen?|周": ("time", 7 / 365.25),
    r"d|days?|tage?|天": ("time", 1 / 365.25),
    r"hz": ("pitch", 1.0),
    r"khz": ("pitch", 1000.0),
    r"db.*": ("level", 1.0),
}
# Thousands whose mark cannot be a decimal one: 4 000, 4'000, 1,007.5 and 1.007,5.
_GROUPED = re.compile(r"(?<![\d.,])\d{1,3}(?:([ '])\d{3}(?!\d)|([.,])\d{3}(?=(?!\2)[.,]\d))")
_LONG_CODES = (-9999, -999, -888, -99, -88, 777, 888, 998, 999, 8888, 9999)  # for a missing value
_SHORT_CODES = (-9, -1, 88, 99)  # the same, though many a measure can take them too
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d\d)(?!\d)(.*)")
_MONTHS = {
    "feb": "f[eé]v",
    "mar": "m(?:är|rz)",
    "apr": "a[vb]r",
    "may": "ma[iy]o?\\b|mei",
    "jun": "juin",
    "jul": "juil",
    "aug": "ao[uû]t|ago",
    "oct": "okt",
    "dec": "d(?:ez|éc|ic)",
    "jan": "jän|ene",
}
_DAY_ZERO = pd.Timestamp("1899-12-30", tz="UTC")  # of a spreadsheet
_EXCEL_DAYS = (20_000, 60_000)  # 1954 to 2064
_LEAST_SHARE = 0.5  # of a column's filled cells


@dataclass(frozen=True)
class Quantity:
    values: pd.Series  # NaN where a cell is missing or was not understood; dates in days
    doubts: list[str] = field(default_factory=list)
    is_date: bool = False


def as_quantity(column: pd.Series) -> Quantity | None:
    """None for a column of categories. A bound such as >90 counts as 90, and a range as its middle."""
    if pd.api.types.is_float_dtype(column):
        return Quantity(column.where(np.isfinite(column)))
    cells = column[~is_missing(column)].astype(str).map(_normal)
    dates = _dates(cells)
    readings = [reading for reading in (dates, _measures(cells, str(column.name))) if reading is not None]
    best = max(readings, key=lambda reading: reading.values.count())
    if best.values.count() < _LEAST_SHARE * len(cells):
        return None
    values = best.values.reindex(column.index).astype(float)
    return Quantity(values.mask(_are_codes(values)), best.doubts, best is dates)


def is_date(column: pd.Series) -> bool:
    quantity = as_quantity(column)
    return quantity is not None and quantity.is_date


def date_of(days: float) -> str:
    return f"{_DAY_ZERO + pd.Timedelta(days=days):%Y-%m-%d}"


def is_absent(column: pd.Series) -> pd.Series:
    """`is_missing` for a column of categories, in which 999 is a code, and a minus beside a plus is an answer."""
    cells = column.map(lambda cell: _normal(str(cell)))
    return (is_missing(column) & ~((cells == "-") & (cells == "+").any())) | _are_codes(as_numbers(column))


def _are_codes(values: pd.Series) -> pd.Series:
    """Which numbers stand for a missing value: the usual ones, where the others show that they are no measure."""
    is_long, is_short = values.isin(_LONG_CODES), values.isin(_SHORT_CODES)
    low, high = values[~is_long & ~is_short].agg(["min", "max"])
    is_far_below = values < low - max((high - low) / 4, 1 if high > low else 2)  # -1, 0, 1 and -1, 1 are scales
    is_impossible = (values < 0) & (low >= 0)
    long = is_long & ((values > max(high, 0)) | is_far_below | is_impossible) & (values.abs() > -low)
    return long | (is_short & ((values > 3 * max(high, -low)) | (is_far_below & is_impossible)))


def _normal(text: str) -> str:
    text = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", text)).casefold().strip()
    return _GROUPED.sub(lambda found: found[0].replace(found[1] or found[2], ""), text)


def _measures(cells: pd.Series, header: str) -> Quantity:
    parts = cells.str.extract(f"^(?:{_MEASURE.pattern})$")
    values = pd.concat([_numbers(parts[0]), _numbers(parts[1])], axis=1).mean(axis=1).fillna(as_numbers(cells))
    clock = cells.str.extract(r"^(\d{1,2}):(\d\d)(?::\d\d)?$").astype(float)
    values = values.fillna(clock[0] + clock[1] / 60).replace([np.inf, -np.inf], np.nan)
    doubts: list[str] = []
    if len(units := parts[2][parts[2].fillna("") != ""].map(_unit)):
        bare = values.drop(units.index).dropna()
        bare = bare[~bare.isin(_LONG_CODES + _SHORT_CODES)]
        (kind, size), doubts = _column_unit(header, units, bare)
        if kind == "pitch" and len(bare) and _named_unit(header)[0] != kind:
            typical = (values[units.index] * units.str[1])[units.str[0] == kind].median()
            # Hz or kHz, whichever brings it nearer to the cells that state their unit.
            sizes = bare.map(lambda value: 1.0 if value * 1000**0.5 >= typical else 1000.0)
            size, units = sizes.mode()[0], pd.concat([units, sizes.map(lambda own: (kind, own))])
        # A unit of another kind is not understood.
        factors = units.map(lambda unit: unit[1] / size if unit[0] == kind else np.nan)
        values = values * factors.reindex(cells.index, fill_value=1.0)
    return Quantity(values, doubts)


def _column_unit(header: str, units: pd.Series, bare: pd.Series) -> tuple[tuple[str, float], list[str]]:
    """The unit of the result and of the `bare` numbers, with a doubt if it is a guess."""
    kind, size = units.value_counts().index[0]
    if (named := _named_unit(header))[0] == kind:
        return named, []
    if len(bare) and kind == "time":
        size = 1.0 if len(units) < len(bare) else size  # "6 months" among plain years
        if any(unit[1] != size for unit in units):
            name = {1.0: "years", 1 / 12: "months", 7 / 365.25: "weeks"}.get(size, "days")
            return (kind, size), [f"its numbers without a unit were read as {name}. End its name in their unit"]
    return (kind, size), []


def _named_unit(header: str) -> tuple[str, float]:
    return _unit(header.rpartition("_")[2])


def _numbers(texts: pd.Series) -> pd.Series:
    """4,000 and 4.000 are thousands where the column's other numbers are in the hundreds."""
    for mark in ",.":
        is_marked = texts.str.contains(mark, na=False, regex=False)
        are_thousands = is_marked.any() and texts[is_marked].str.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}").all()
        if are_thousands and as_numbers(texts[~is_marked]).abs().median() >= 100:
            texts = texts.str.replace(mark, "")
    return as_numbers(texts)


def _unit(text: str) -> tuple[str, float]:
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, text)), (f"of {text}", 1.0))


def _dates(cells: pd.Series) -> Quantity | None:
    looks_like_date = cells.str.contains(r"\d[./-]\s?\d{1,2}[./-]\s?\d|\d年\s?\d|^\d{4}-\d\d$|[^\W\d]{3}\W{0,2}\d\d")
    if not looks_like_date.any():
        return None
    parts = cells.str.extract(f"^{_NUMERIC_DATE.pattern}$").dropna(subset=0)
    first, second = parts[0].astype(int), parts[2].astype(int)
    day_first, month_first = (first > 12).any(), (second > 12).any()
    doubts = []
    if day_first == month_first and (first != second).any() and (day_first or (parts[1] != ".").any()):
        examples = cells[parts.index[(first != second) & (first <= 12) & (second <= 12)]].unique()
        cause = "mix both orders of day and month" if day_first else "are ambiguous: day or month may come first"
        taken = f", and {listed(examples, 2)} were read day first" if len(examples) else ""
        doubts.append(f"its dates {cause}{taken}. Write them as 2021-03-04")
    is_day_first = bool(day_first or not month_first)
    days = cells[looks_like_date].map({text: _day(text, is_day_first) for text in cells[looks_like_date].unique()})
    serial = as_numbers(cells)  # what a spreadsheet shows of a date that has lost its format
    return Quantity(days.reindex(cells.index).astype(float).fillna(serial.where(serial.between(*_EXCEL_DAYS))), doubts)


def _day(text: str, day_first: bool) -> float:
    """In a spreadsheet's count."""
    text = re.sub(r"(\d+)年\s?(\d+)月\s?(\d+)日?", r"\1-\2-\3 ", text)
    for month, foreign in _MONTHS.items():
        text = re.sub(rf"\b(?:{foreign})[^\W\d]*", month, text)
    text = re.sub(r"\b(jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec)[^\W\d]*", r"\1", text)
    if not re.search(r"\d[./-]\s?\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        return np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the other order had to be used
        date = pd.to_datetime(
            text.upper(), dayfirst=day_first and not re.match(r"\d{4}", text), errors="coerce", utc=True
        )
    if pd.isna(date) or not 1900 <= date.year <= 2100:
        return np.nan
    return (date - _DAY_ZERO).total_seconds() / 86400
