"""Dates as people type them into a table."""

import re
import warnings

import numpy as np
import pandas as pd

from tinnitus_lightning.data.codebook.measures import normal
from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.tabular.tables import as_numbers

_DAY_ZERO = pd.Timestamp("1899-12-30")  # of a spreadsheet
_SPREADSHEET_DAYS = (20_000, 60_000)  # 1954 to 2064
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
_LIKE_A_DATE = re.compile(
    rf"\d[./-]\s?\d{{1,2}}[./-]\s?\d|\d年\s?\d|^\d{{4}}-\d\d$|[^\W\d]{{3}}\W{{0,2}}\d\d|^{_COMPACT}$"
)
_NUMERIC = r"^(?P<first>\d{1,2})(?P<mark>[./-])\s?(?P<second>\d{1,2})(?P=mark)\s?(?:\d{4}|\d\d)(?!\d)"
_FOREIGN_MONTHS = {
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


def may_hold_dates(cells: pd.Series) -> bool:
    return any(map(_LIKE_A_DATE.search, cells.unique()))


def guess_order(cells: pd.Series) -> tuple[bool | None, str | None]:
    """Whether the day comes first, or None if no date needs that, and a warning if the cells do not prove it."""
    parts = cells.map(normal).str.extract(_NUMERIC).dropna()
    if parts.empty:
        return None, None
    first, second = parts["first"].astype(int), parts["second"].astype(int)
    day_first, month_first = bool((first > 12).any()), bool((second > 12).any())
    if day_first != month_first:
        return day_first, None
    has_only_points = (parts["mark"] == ".").all()  # no country writes the month first with them
    if (first == second).all() or (has_only_points and not day_first):
        return True, None
    examples = cells[parts.index[(first != second) & (first <= 12) & (second <= 12)]].unique()
    cause = "mix both orders of day and month" if day_first else "are ambiguous: day or month may come first"
    taken = f", and {listed(examples, 2)} were read day first" if len(examples) else ""
    return True, f"its dates {cause}{taken}. Write them as 2021-03-04, or set day_first in the codebook"


def parse_dates(cells: pd.Series, day_first: bool | None) -> pd.Series:
    """NaT where a cell is no date."""
    texts = pd.Series(cells.unique(), dtype=object)
    day_first, days = day_first is not False, pd.Series(np.nan, texts.index)
    for usual in ("%Y-%m-%d", "%d.%m.%Y" if day_first else "%m.%d.%Y", "%d/%m/%Y" if day_first else "%m/%d/%Y"):
        dates = pd.to_datetime(texts, format=usual, errors="coerce")  # far faster than guessing each spelling
        days = days.fillna(as_days(dates.where(dates.dt.year.between(1900, 2100))))
    days = days.fillna(texts[days.isna()].map(lambda text: _day(normal(text), day_first)).astype(float))
    serial = as_numbers(texts)  # what a spreadsheet shows of a date that has lost its format
    days = days.fillna(serial.where(serial.between(*_SPREADSHEET_DAYS)))
    seconds = (cells.map(days.set_axis(texts)).astype(float) * 86400).round()
    return _DAY_ZERO + pd.to_timedelta(seconds, unit="s")


def as_days(dates: pd.Series) -> pd.Series:
    """Dates as numbers, in a spreadsheet's count."""
    return (dates - _DAY_ZERO) / pd.Timedelta(days=1)


def date_of(days: float) -> str:
    return f"{_DAY_ZERO + pd.Timedelta(days=days):%Y-%m-%d}"


def _day(text: str, day_first: bool) -> float:
    if not _LIKE_A_DATE.search(text):
        return np.nan
    if re.fullmatch(_COMPACT, text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = re.sub(r"(\d+)年\s?(\d+)月\s?(\d+)日?", r"\1-\2-\3 ", text)
    for month, foreign in _FOREIGN_MONTHS.items():
        text = re.sub(rf"\b(?:{foreign})[^\W\d]*", month, text)
    text = re.sub(r"\b(jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec)[^\W\d]*", r"\1", text)
    if not re.search(r"\d[./-]\s?\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        return np.nan
    starts_with_year = bool(re.match(r"\d{4}", text))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the other order had to be used
        date = pd.to_datetime(text.upper(), dayfirst=day_first and not starts_with_year, errors="coerce", utc=True)
    if pd.isna(date) or not 1900 <= date.year <= 2100:
        return np.nan
    return (date.tz_localize(None) - _DAY_ZERO).total_seconds() / 86400
