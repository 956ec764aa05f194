"""Workbooks and SPSS files as rows of text, with each merged cell's value in all of its cells."""

import datetime
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from defusedxml import ElementTree

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io import limits
from tinnitus_lightning.io.isolated import ask
from tinnitus_lightning.io.reader_process import spss_columns, workbook_sheets

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".sav")
Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell's row and column, from 0

_XLSX_COLUMNS, _XLSX_ROWS = 16_384, 1_048_576  # the format's own limits
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()  # by the numbers that a spreadsheet shows


def read_sheets(path: Path) -> list[Sheet] | None:
    """None for text, which some programs save as .xls. The content decides, and not the name."""
    with path.open("rb") as file:
        start = file.read(4)
    try:
        if start == b"\xd0\xcf\x11\xe0":
            return _by_calamine(path, {}, {})
        if start in (b"$FL2", b"$FL3"):
            return [_spss(path)]
        if start != b"PK\x03\x04":
            return None
        with zipfile.ZipFile(path) as archive:
            limits.enforce(
                path, sum(item.file_size for item in archive.infolist()), limits.TABLE_BYTES, "unpacked bytes"
            )
            if "content.xml" not in archive.namelist():
                return _xlsx(path, archive)
            with archive.open("content.xml") as content:
                return _by_calamine(path, *_ods_layout(path, content))
    except UserError:
        raise
    except Exception as error:  # each library has errors of its own
        raise UserError(f"{path} is not a readable workbook ({error}). Save it again, without a password.") from error


def _xlsx(path: Path, archive: zipfile.ZipFile) -> list[Sheet]:
    """Not by calamine, which fills the whole rectangle up to a stray cell in a far corner."""
    import openpyxl

    merges, hidden_rows = {}, {}
    for name in archive.namelist():
        if name.endswith(".xml") or "sheet" in name:
            with archive.open(name) as content:
                merges[name], hidden_rows[name] = _xlsx_layout(path, content)
    sheets = []
    with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size
            rows = _as_rows(path, sheet.iter_rows(values_only=True), merges.get(sheet._worksheet_path, []))
            hidden = frozenset(hidden_rows.get(sheet._worksheet_path, ()))
            sheets.append(Sheet(sheet.title, rows, sheet.sheet_state != "visible", hidden))
    return sheets


def _xlsx_layout(path: Path, content: IO[bytes]) -> tuple[list[Merge], list[int]]:
    """The merged cells and the hidden rows. Also refuses an endless row, which openpyxl would hold in memory whole."""
    from openpyxl.utils import range_boundaries

    merges: list[Merge] = []
    hidden_rows: list[int] = []
    in_row, total, rest = 0, 0, b""
    while chunk := content.read(2**20):
        text, _, rest = (rest + chunk).rpartition(b">")
        for number, part in enumerate(re.split(rb"<(?:\w+:)?row[\s>]", text + b">")):
            cells = len(re.findall(rb"<(?:\w+:)?c[\s/>]", part))
            in_row, total = cells if number else in_row + cells, total + cells
            limits.enforce(path, in_row, _XLSX_COLUMNS, "cells in one row")
        limits.enforce(path, total, limits.TABLE_CELLS, "cells")
        for number in re.findall(rb"<(?:\w+:)?row\s(?:[^>]*\s)?r=[\"']([\d.eE+]{5,})", text):
            limits.enforce(path, float(number), _XLSX_ROWS, "rows")  # openpyxl would make all the rows before it
        for area in re.findall(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", text):
            left, top, right, bottom = range_boundaries(area.decode())
            merges.append(((top - 1, left - 1), (bottom - 1, right - 1)))
        for tag in re.findall(rb"<(?:\w+:)?row\s[^>]*hidden=[\"'](?:1|true)[^>]*", text):
            hidden_rows += map(int, re.findall(rb"\sr=[\"'](\d+)", tag))
    return merges, hidden_rows


def _ods_layout(path: Path, content: IO[bytes]) -> tuple[dict[str, list[Merge]], dict[str, list[int]]]:
    """Each sheet's merged cells and hidden rows, which calamine does not report. Also refuses endless repeats."""
    merges: dict[str, list[Merge]] = {}
    hidden_rows: dict[str, list[int]] = {}
    merged: list[Merge] = []
    hidden: list[int] = []
    row = column = filled = widest = 0
    for _, element in ElementTree.iterparse(content):
        sizes = {
            key.removeprefix(_ODS): int(value) for key, value in element.items() if key.startswith(f"{_ODS}number")
        }
        if element.tag in (f"{_ODS}table-cell", f"{_ODS}covered-table-cell"):
            height, width = sizes.get("number-rows-spanned", 1), sizes.get("number-columns-spanned", 1)
            if height * width > 1:
                merged.append(((row, column), (row + height - 1, column + width - 1)))
            column += sizes.get("number-columns-repeated", 1)
            if len(element) or any("value" in key for key in element.attrib):
                filled, widest = column, max(widest, column)
        elif element.tag == f"{_ODS}table-row":
            row += sizes.get("number-rows-repeated", 1)
            limits.enforce(path, row * widest if filled else 0, limits.TABLE_CELLS, "cells")
            if filled and element.get(f"{_ODS}visibility", "visible") != "visible":
                hidden.append(row)
            column = filled = 0
            element.clear()
        elif element.tag == f"{_ODS}table":
            name = element.get(f"{_ODS}name", "")
            merges[name], hidden_rows[name] = merged, hidden
            merged, hidden, row, widest = [], [], 0, 0
    return merges, hidden_rows


def _by_calamine(path: Path, merges: dict[str, list[Merge]], hidden_rows: dict[str, list[int]]) -> list[Sheet]:
    sheets = []
    for name, cells, merged, is_hidden in ask(workbook_sheets, path):
        rows = _as_rows(path, cells, merged or merges.get(name, []))
        sheets.append(Sheet(name, rows, is_hidden, frozenset(hidden_rows.get(name, ()))))
    return sheets


def _spss(path: Path) -> Sheet:
    """With each value's label in its place, so that a class coded 2 keeps its meaning."""
    columns, labels = ask(spss_columns, path, limits.TABLE_CELLS)
    values = [_with_labels(column, labels.get(name, {})) for name, column in columns.items()]
    return Sheet("", _as_rows(path, [list(columns), *zip(*values, strict=True)], []))


def _with_labels(column: list[Any], labels: dict[Any, str]) -> list[Any]:
    """A scale of which only some points have a label keeps its numbers, but for its codes of a missing value."""
    unlabelled = {value for value in column if isinstance(value, float) and value == value and value not in labels}
    if labels and unlabelled:
        low, high = min(unlabelled), max(unlabelled)
        if len(unlabelled) > 1 or min(labels) < low < max(labels):
            codes = [value for value in labels if value > high and re.fullmatch(r"9|([6-9])\1*[6-9]", f"{value:g}")]
            codes += [value for value in labels if value < 0 <= low and -value not in labels]
            labels = dict.fromkeys(codes, "")
    return [labels.get(value, value) for value in column]


def _as_rows(path: Path, cells: Iterable[Iterable[object]], merges: list[Merge]) -> list[list[str]]:
    rows, count = [], 0
    for row in cells:
        rows.append(list(_texts(row)))
        count += len(rows[-1]) or 1
        limits.enforce(path, count, limits.TABLE_CELLS, "cells")
    width = max(map(len, rows), default=0)
    for (top, left), (bottom, right) in merges:
        if top >= len(rows) or left >= len(rows[top]) or not rows[top][left]:
            continue
        value, end = rows[top][left], min(right + 1, width)
        for texts in rows[top : bottom + 1]:
            count += end - left
            limits.enforce(path, count, limits.TABLE_CELLS, "cells")
            texts += [""] * (end - len(texts))
            texts[left:end] = [value] * (end - left)
    return rows


def _texts(row: Iterable[object]) -> Iterator[str]:
    for cell in row:
        if cell is None or cell != cell:
            yield ""
        elif isinstance(cell, float) and cell.is_integer():  # these formats have no integers
            yield str(int(cell))
        elif isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
            yield str(cell.date())
        else:
            yield str(cell)
