"""Tables as people save them, and tables that are safe to open in a spreadsheet."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io import limits
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt")
MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-"}
_HEADER_WITHIN_ROWS = 30
_FORMULA = re.compile(r"'*[=+\-@\t\r]")

Row = tuple[int, list[str]]


def plain(text: str) -> str:
    """The form in which headers and labels are compared: `Time (ms)` is `time_ms`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-()\[\]]+", "_", text).strip("_")


def read_table(
    path: Path,
    required: Collection[str],
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read every cell as text, indexed by the row number that a spreadsheet shows.

    `required` finds the header row and the delimiter. `columns` maps our names to the file's.
    """
    renames = {plain(theirs): plain(ours) for ours, theirs in (columns or {}).items()}

    def names(cells: list[str]) -> list[str]:
        found = [_header_name(cell) for cell in cells]
        taken = {renames[name] for name in found if name in renames}
        return [renames.get(name, f"{name}_in_file" if name in taken else name) for name in found]

    def likeness(row: Row) -> tuple[int, int]:
        hits = len(set(required) & set(names(row[1])))
        return hits, sum(map(bool, row[1]))

    rows, delimiter = max(
        ((list(islice(rows, _HEADER_WITHIN_ROWS)), mark) for rows, mark in _readings(path, encoding)),
        key=lambda reading: max(map(likeness, reading[0]), default=(0, 0)),
    )
    if not rows:
        raise UserError(f"{path} is empty.")
    header_row, cells = max(rows, key=likeness)
    header = names(cells)
    if missing := [name for name in required if name not in header]:
        raise UserError(
            f"{path} has no column {listed(missing)}; its header has {listed(filter(None, cells))}. "
            f"Rename the column, or map it: 'data.columns={{{missing[0]}:YOUR_NAME}}'."
        )
    if twice := {name for name in header if name and header.count(name) > 1}:
        raise UserError(f"{path}, row {header_row}: more than one column is named {listed(sorted(twice))}.")
    body = next(rows for rows, mark in _readings(path, encoding) if mark == delimiter)
    table = _as_frame(path, header, (row for row in body if row[0] > header_row and row[1] != cells))
    table.attrs = {"path": str(path), "delimiter": delimiter}
    return table


def _header_name(cell: str) -> str:
    # A wide table's headers are times, whose signs matter.
    return cell if re.fullmatch(r"-[\d.,]+\s*(ms)?", cell) else plain(cell)


def _as_frame(path: Path, header: list[str], rows: Iterable[Row]) -> pd.DataFrame:
    width, body = len(header), {}
    for number, cells in rows:
        if any(cells[width:]):
            raise UserError(
                f"{path}, row {number} has more cells than the header's {width}. "
                "Put quotes around values that contain the delimiter."
            )
        body[number] = cells[:width] + [""] * (width - len(cells))
        limits.enforce(path, len(body) * width, limits.TABLE_CELLS, "cells")
    if not body:
        raise UserError(f"{path} has a header and no rows.")
    table = pd.DataFrame(list(body.values()), index=list(body), columns=header, dtype=object)
    return table.loc[:, table.columns != ""]


def read_cells(path: Path, encoding: str | None = None) -> list[list[str]]:
    """The rows of a table of numbers that may have no header."""
    marks = {mark: next(rows, (0, []))[1] for rows, mark in _readings(path, encoding)}
    # A comma may be a decimal mark, so any other delimiter wins.
    delimiter = next((mark for mark in marks if mark != "," and len(marks[mark]) > 1), ",")
    rows = next((rows for rows, mark in _readings(path, encoding) if mark in (delimiter, "")), iter(()))
    return [cells for _, cells in rows]


def _readings(path: Path, encoding: str | None) -> Iterator[tuple[Iterator[Row], str]]:
    """Each way to split the file into rows, with its delimiter."""
    if not path.is_file():
        raise UserError(f"The table {path} does not exist.")
    limits.enforce(path, path.stat().st_size, limits.TABLE_BYTES, "bytes")
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise UserError(f"{path}: this format is not read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        yield _tidy(path, _sheet_rows(path)), ""
        return
    text = read_text(path, encoding)
    # Counted before parsing: one endless line would otherwise become a list of millions.
    limits.enforce(path, sum(map(text.count, ",;\t|\n")), 2 * limits.TABLE_CELLS, "cells")
    for mark in ",;\t|":
        yield (
            _tidy(path, csv.reader(io.StringIO(text, newline=""), delimiter=mark, skipinitialspace=True)),
            mark,
        )


def _sheet_rows(path: Path) -> Iterator[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.enforce(path, unpacked, limits.TABLE_BYTES, "unpacked bytes")
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            sheet = book.worksheets[0]
            sheet.reset_dimensions()  # some programs store a wrong size
            for row in sheet.iter_rows(values_only=True):
                yield ["" if cell is None else str(cell) for cell in row]
    except (zipfile.BadZipFile, KeyError, SyntaxError, ValueError, OSError) as error:
        raise UserError(f"{path} is not a readable workbook ({error}). Save it again.") from error


def _tidy(path: Path, rows: Iterable[list[str]]) -> Iterator[Row]:
    try:
        for number, row in enumerate(rows, start=1):
            cells = [_tidy_cell(cell) for cell in row]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise UserError(f"{path} is not a readable table ({error}). Check its quotes.") from error


def _tidy_cell(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.replace("\u200b", ""))
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def is_missing(column: pd.Series) -> pd.Series:
    return column.astype(str).str.casefold().isin(MISSING) | column.isna()


def as_numbers(column: pd.Series) -> pd.Series:
    """Parse text with either decimal mark. What is not a number becomes NaN."""
    text = column.astype(str).str.replace(",", ".").str.replace("\u2212", "-")
    return pd.to_numeric(text, errors="coerce").astype(float)


def numbers(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of `read_table` as floats. Empty cells are NaN, and other text is an error."""
    column, path = table[name], table.attrs["path"]
    values = as_numbers(column)
    if (wrong := ~np.isfinite(values) & ~is_missing(column)).any():
        row = wrong.idxmax()
        raise UserError(f"{path}, row {row}: {name} is {column[row]!r}, which is not a number.")
    with_comma = column[column.str.contains(",")]
    may_be_thousands = len(with_comma) and with_comma.str.fullmatch(r"-?[1-9]\d{0,2},\d{3}").all()
    if may_be_thousands and table.attrs["delimiter"] != ";":
        raise UserError(
            f"{path}, row {with_comma.index[0]}: the comma in {with_comma.iloc[0]!r} could mark "
            "decimals or thousands. Write numbers with a decimal point and no separators."
        )
    return values


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    table = table.rename(columns=guard)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].astype(object).map(guard)
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def read_written(path: Path) -> pd.DataFrame:
    """Read back what `write_table` wrote, keeping names as text."""
    names = ("subject", "recording", "channel", "cohort", "unfamiliar")
    table = pd.read_csv(
        path, converters=dict.fromkeys(names, _tidy_cell), keep_default_na=False, na_values=[""], encoding="utf-8"
    )
    return table.astype({"label": "Int64"}) if "label" in table else table
