"""Workbooks and SPSS files as rows of text, with each merged cell's value in all of its cells."""

import datetime
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from defusedxml import ElementTree

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io import limits

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".sav")
Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell's row and column, from 0

_XLSX_COLUMNS = 16_384  # the format's own limit
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[str]]
    hidden: bool = False


def read_sheets(path: Path) -> list[Sheet] | None:
    """None for text, which some programs save as .xls. The content decides, and not the name."""
    with path.open("rb") as file:
        start = file.read(4)
    try:
        if start == b"\xd0\xcf\x11\xe0":
            return _by_calamine(path, {})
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
                return _by_calamine(path, _ods_merges(path, content))
    except UserError:
        raise
    except Exception as error:  # each library has errors of its own
        raise UserError(f"{path} is not a readable workbook ({error}). Save it again, without a password.") from error


def _xlsx(path: Path, archive: zipfile.ZipFile) -> list[Sheet]:
    """Not by calamine, which fills the whole rectangle up to a stray cell in a far corner."""
    import openpyxl

    merges = {}
    for name in archive.namelist():
        if name.endswith(".xml") or "sheet" in name:
            with archive.open(name) as content:
                merges[name] = _xlsx_merges(path, content)
    sheets = []
    with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size
            rows = _as_rows(path, sheet.iter_rows(values_only=True), merges.get(sheet._worksheet_path, []))
            sheets.append(Sheet(sheet.title, rows, sheet.sheet_state != "visible"))
    return sheets


def _xlsx_merges(path: Path, content: IO[bytes]) -> list[Merge]:
    """Also refuses an endless row, which openpyxl would hold in memory whole."""
    from openpyxl.utils import range_boundaries

    merges, in_row, total, rest = [], 0, 0, b""
    while chunk := content.read(2**20):
        text, _, rest = (rest + chunk).rpartition(b">")
        for number, part in enumerate(re.split(rb"<(?:\w+:)?row[\s>]", text + b">")):
            cells = len(re.findall(rb"<(?:\w+:)?c[\s/>]", part))
            in_row, total = cells if number else in_row + cells, total + cells
            limits.enforce(path, in_row, _XLSX_COLUMNS, "cells in one row")
        limits.enforce(path, total, limits.TABLE_CELLS, "cells")
        for area in re.findall(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", text):
            left, top, right, bottom = range_boundaries(area.decode())
            merges.append(((top - 1, left - 1), (bottom - 1, right - 1)))
    return merges


def _ods_merges(path: Path, content: IO[bytes]) -> dict[str, list[Merge]]:
    """By sheet, as calamine does not report them. Also refuses cells that repeat without end."""
    merges: dict[str, list[Merge]] = {}
    own: list[Merge] = []
    row = column = filled = widest = 0
    for _, element in ElementTree.iterparse(content):
        sizes = {
            key.removeprefix(_ODS): int(value) for key, value in element.items() if key.startswith(f"{_ODS}number")
        }
        if element.tag in (f"{_ODS}table-cell", f"{_ODS}covered-table-cell"):
            height, width = sizes.get("number-rows-spanned", 1), sizes.get("number-columns-spanned", 1)
            if height * width > 1:
                own.append(((row, column), (row + height - 1, column + width - 1)))
            column += sizes.get("number-columns-repeated", 1)
            if len(element) or any("value" in key for key in element.attrib):
                filled, widest = column, max(widest, column)
        elif element.tag == f"{_ODS}table-row":
            row += sizes.get("number-rows-repeated", 1)
            limits.enforce(path, row * widest if filled else 0, limits.TABLE_CELLS, "cells")
            column = filled = 0
            element.clear()
        elif element.tag == f"{_ODS}table":
            merges[element.get(f"{_ODS}name", "")], own, row, widest = own, [], 0, 0
    return merges


def _by_calamine(path: Path, merges: dict[str, list[Merge]]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = []
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            own = sheet.merged_cell_ranges or merges.get(about.name, [])
            rows = _as_rows(path, sheet.to_python(skip_empty_area=False), own)
            sheets.append(Sheet(about.name, rows, about.visible != SheetVisibleEnum.Visible))
    return sheets


def _spss(path: Path) -> Sheet:
    """With each value's label in its place, so that a class coded 2 keeps its meaning."""
    import pyreadstat

    _, about = pyreadstat.read_sav(str(path), metadataonly=True)
    most = limits.TABLE_CELLS // max(about.number_columns or 1, 1) + 1
    columns, about = pyreadstat.read_sav(str(path), output_format="dict", row_limit=most)
    labels = about.variable_value_labels
    values = [[labels.get(name, {}).get(value, value) for value in column] for name, column in columns.items()]
    return Sheet("", _as_rows(path, [list(columns), *zip(*values, strict=True)], []))


def _as_rows(path: Path, cells: Iterable[Iterable[object]], merges: list[Merge]) -> list[list[str]]:
    rows, count = [], 0
    for row in cells:
        rows.append(list(_texts(row)))
        count += len(rows[-1]) or 1
        limits.enforce(path, count, limits.TABLE_CELLS, "cells")
    width = max(map(len, rows), default=0)
    for (top, left), (bottom, right) in merges:
        value, end = "".join(rows[top][left : left + 1]) if top < len(rows) else "", min(right + 1, width)
        for own in rows[top : bottom + 1] if value else []:
            count += end - left
            limits.enforce(path, count, limits.TABLE_CELLS, "cells")
            own += [""] * (end - len(own))
            own[left:end] = [value] * (end - left)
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
