"""One column of text by itself, as earlier releases offered it in `io.quantities`."""

from dataclasses import dataclass, field

import pandas as pd

from tinnitus_lightning.data.codebook import column_types
from tinnitus_lightning.data.codebook.dates import date_of as date_of
from tinnitus_lightning.data.codebook.entries import Column


@dataclass(frozen=True)
class Quantity:
    values: pd.Series  # NaN where a cell is missing or was not understood; dates in days
    doubts: list[str] = field(default_factory=list)
    is_date: bool = False


def as_quantity(column: pd.Series) -> Quantity | None:
    """A column as numbers, however few they are. None for a column of words."""
    if pd.api.types.is_float_dtype(column) or column_types.is_date(column):
        return Quantity(column_types.numbers_of(column), is_date=column_types.is_date(column))
    read = column_types.read_column(str(column.name), column)
    if read.column.type == "category":
        read = column_types.read_column(str(column.name), column, Column(type="number"))
    if not read.fits:
        return None
    warnings = [read.warning] if read.warning else []
    return Quantity(column_types.numbers_of(read.values), warnings, read.column.type == "date")


def is_date(column: pd.Series) -> bool:
    return column_types.is_date(column_types.typed(column))


def is_absent(column: pd.Series) -> pd.Series:
    """Which cells of a column of categories are missing, also by a code such as 999."""
    return column_types.read_column(str(column.name), column, Column(type="category")).values.isna()
