"""Tables as people save them, and tables that are safe to open in a spreadsheet."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError, counted, listed
from tinnitus_lightning.io import limits
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tabular.headers import Row, probably_meant, split_footer, whole_header
from tinnitus_lightning.io.tabular.headers import plain as plain
from tinnitus_lightning.io.tabular.sheets import WORKBOOK_SUFFIXES, read_sheets
from tinnitus_lightning.io.text import read_text

log = logging.getLogger(__name__)

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", *WORKBOOK_SUFFIXES[1:])
MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-", "--", "\u2013", "\u2014", ".", "?", "??", "/", "n.a.", "n.d."}
MISSING |= {"unknown", "unk", "missing", "not known", "not available", "not tested", "not measured", "not done"}
MISSING |= {"not recorded", "#div/0!", "#value!", "#null!", "k.a.", "unbekannt", "不详", "未知", "未测", "缺失"}
ANY_SHEET = ""  # the first that has the columns
_HEADER_WITHIN_ROWS = 30
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class _Reading:
    """One way to get rows from a file: by a delimiter, or from a sheet."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    hidden: bool = False


def read_table(
    path: Path,
    required: Collection[str],
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = ANY_SHEET,
    wanted: Collection[str] = (),
) -> pd.DataFrame:
    """Read every cell as text, indexed by the row number that a spreadsheet shows.

    `required` and `wanted` find the header row, the delimiter and the sheet. `columns` maps our names to the file's.
    If `sheet` is None and several fit, the user is asked.
    """
    renames = {plain(theirs): plain(ours) for ours, theirs in (columns or {}).items()}
    keys = {*required, *wanted}

    def names(cells: list[str]) -> list[str]:
        found = [_header_name(cell) for cell in cells]
        taken = {renames[name] for name in found if name in renames}
        return [renames.get(name, f"{name}_in_file" if name in taken else name) for name in found]

    def likeness(cells: list[str]) -> tuple[int, int, int]:
        own = set(names(cells))
        return len(own & set(required)), len(own & keys), len(set(cells) - {""})

    def top(reading: _Reading) -> list[Row]:
        return list(islice(reading.rows(), _HEADER_WITHIN_ROWS))

    readings = _readings(path, encoding)
    scores = [max((likeness(cells) for _, cells in top(reading)), default=(0, 0, 0)) for reading in readings]
    reading = _choose(path, readings, scores, sheet)
    if not (rows := top(reading)):
        raise UserError(f"{path} is empty.")
    at = max(range(len(rows)), key=lambda i: likeness(rows[i][1]))
    cells, last = whole_header(rows, at, keys, names)
    header = names(cells)
    if missing := [name for name in required if name not in header]:
        guesses = {name: probably_meant(name, header) for name in [*missing, *wanted] if name not in header}
        mapping = ",".join(
            f"{name}:{guess or 'YOUR_NAME'}" for name, guess in guesses.items() if guess or name in missing
        )
        raise UserError(
            f"{path} has no column {listed(missing)}; its header has {listed(filter(None, cells))}. "
            f'Rename the column, or map it: "data.columns={{{mapping}}}".'
        )
    if twice := {name for name in header if name and header.count(name) > 1}:
        raise UserError(f"{path}, row {rows[at][0]}: more than one column is named {listed(sorted(twice))}.")
    body = [row for row in reading.rows() if row[0] > rows[last][0] and row[1] != rows[at][1]]
    limits.enforce(path, len(body) * len(header), limits.TABLE_CELLS, "cells")
    body, footer = split_footer(header, body)
    if footer:
        shown = (f"{number} ({next(filter(None, own))[:40]})" for number, own in footer)
        log.warning(f"{path.name}: left out as notes or totals below the table, row {listed(shown, 6)}.")
    table = _as_frame(path, header, body)
    place = f"sheet {reading.sheet}, " if reading.sheet else ""
    origin = f"Table: {path.name}, {place}header in row {rows[at][0]}, {counted(len(table), 'row')}."
    if others := [own.sheet for own in readings if own.sheet != reading.sheet]:
        origin += f" Sheets not read: {listed(others)}."
    table.attrs = {"path": str(path), "delimiter": reading.delimiter, "origin": [origin]}
    return table


def _choose(path: Path, readings: list[_Reading], scores: list[tuple[int, int, int]], sheet: str | None) -> _Reading:
    if not readings:
        raise UserError(f"{path} is empty.")
    if not readings[0].sheet:
        return readings[scores.index(max(scores))]
    if sheet:
        if named := [reading for reading in readings if plain(reading.sheet) == plain(sheet)]:
            return named[0]
        raise UserError(f"{path} has no sheet {sheet}. Its sheets are {listed(own.sheet for own in readings)}.")
    ranks = [(*score[:2], not reading.hidden) for score, reading in zip(scores, readings, strict=True)]
    best = [reading for reading, rank in zip(readings, ranks, strict=True) if rank == max(ranks)]
    if not max(ranks)[1]:
        return readings[scores.index(max(scores))]
    if len(best) > 1 and sheet is None:
        raise UserError(
            f"{path}: the sheets {listed(own.sheet for own in best)} all have the columns. "
            f'Choose one, as in "data.sheet={best[0].sheet}".'
        )
    return best[0]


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
    if not body:
        raise UserError(f"{path} has a header and no rows.")
    table = pd.DataFrame(list(body.values()), index=list(body), columns=header, dtype=object)
    return table.loc[:, table.columns != ""] if "" in header else table


def read_cells(path: Path, encoding: str | None = None) -> list[list[str]]:
    """The rows of a table of numbers that may have no header."""
    readings = _readings(path, encoding)
    # A comma may be a decimal mark, so any other delimiter wins.
    split = (own for own in readings if own.delimiter != "," and len(next(own.rows(), (0, []))[1]) > 1)
    return [cells for _, cells in next(split, readings[0]).rows()]


def _readings(path: Path, encoding: str | None) -> list[_Reading]:
    if not path.is_file():
        raise UserError(f"The table {path} does not exist.")
    limits.enforce(path, path.stat().st_size, limits.TABLE_BYTES, "bytes")
    if (sheets := read_sheets(path)) is not None:
        return [_Reading(partial(_tidy, path, own.rows), sheet=own.name, hidden=own.hidden) for own in sheets]
    text = read_text(path, encoding)
    if re.match(r"\s*<(\?xml|!doctype|html|table|meta)", text, re.IGNORECASE):
        raise UserError(f"{path} is a web page or XML, whatever its name. Open it, and save it as .xlsx or .csv.")
    # Counted before parsing: one endless line would otherwise become a list of millions.
    limits.enforce(path, sum(map(text.count, ",;\t|\n")), 2 * limits.TABLE_CELLS, "cells")

    def split(mark: str) -> Iterator[Row]:
        return _tidy(path, csv.reader(io.StringIO(text, newline=""), delimiter=mark, skipinitialspace=True))

    return [_Reading(partial(split, mark), mark) for mark in ",;\t|"]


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


def is_blank(cell: object) -> bool:
    """`is_missing` for one cell."""
    return pd.isna(cell) or str(cell).casefold() in MISSING


def as_numbers(column: pd.Series) -> pd.Series:
    """Parse text with either decimal mark. What is not a number becomes NaN."""
    text = np.array([str(cell).replace(",", ".").replace("\u2212", "-") for cell in column.tolist()], dtype=object)
    return pd.Series(pd.to_numeric(text, errors="coerce"), column.index, float, column.name)


def numbers(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of `read_table` as floats. Empty cells are NaN, and other text is an error."""
    column, path = table[name], table.attrs["path"]
    values = as_numbers(column)
    if np.isfinite(values.to_numpy()).all() and "," not in "".join(map(str, column.tolist())):
        return values  # the usual case, of which an ABR cohort has thousands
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
    write_text(path, as_csv(table))


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    table = table.rename(columns=guard)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].astype(object).map(guard)
    return table.to_csv(index=False, lineterminator="\n")


def read_written(path: Path, texts: Iterable[str] = ()) -> pd.DataFrame:
    """Read back what `write_table` wrote, keeping names and the columns `texts` as text."""
    names = ("subject", "recording", "channel", "cohort", "unfamiliar", "name", *texts)
    table = pd.read_csv(
        path, converters=dict.fromkeys(names, _tidy_cell), keep_default_na=False, na_values=[""], encoding="utf-8"
    )
    if "unfamiliar" in table:  # empty is a verdict here, and no gap
        table["unfamiliar"] = table["unfamiliar"].astype(object).fillna("")
    return table.astype({"label": "Int64"}) if "label" in table else table
