"""ABR levels and frequencies, as tables, exports and settings spell them."""

import math
import re

import pandas as pd

from tinnitus_lightning.io.tabular.headers import with_minus_spelt
from tinnitus_lightning.io.tabular.tables import as_numbers, plain


def spelt_one_way(column: pd.Series) -> pd.Series:
    """80, 80.0 and 80 dB are one level. 80 dB SPL and 80 dB nHL are not."""
    cells = column.dropna().astype(str)
    keys = cells.str.replace(r"(?i)([.,]0+)?\s*(db|hz)?$", "", regex=True)
    return cells.groupby(keys).transform("first").reindex(column.index)


def are_among(column: pd.Series, values: list[str]) -> pd.Series:
    return pd.Series([any(is_same(cell, value) for value in values) for cell in column], column.index, dtype=bool)


def is_same(first: str, second: str) -> bool:
    """Whether two texts name one level, frequency or channel."""
    numbers = [number_in(first), number_in(second)]
    if not any(map(math.isnan, numbers)):
        return numbers[0] == numbers[1]
    return plain(with_minus_spelt(first)) == plain(with_minus_spelt(second))


def number_in(text: str) -> float:
    """Of a level, or of a frequency in Hz. NaN for other text."""
    value = as_numbers(pd.Series([re.sub(r"(?i)\s*(db.*|k?hz)$", "", text.replace("\u2013", "-"))]))[0]
    return float(value) * (1000 if text.casefold().endswith("khz") else 1)


def is_same_on_one_scale(first: str, second: str) -> bool:
    scales = {text.casefold().partition("db")[2].strip() for text in (first, second)} - {""}
    return len(scales) < 2 and is_same(first, second)
