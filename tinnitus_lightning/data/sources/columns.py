"""A cohort's rows with typed columns, without identifiers, and as `data.where` and `data.match` choose them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tinnitus_lightning.data.codebook import words
from tinnitus_lightning.data.codebook.audiogram import HEARING
from tinnitus_lightning.data.codebook.column_types import is_date, is_typed, says_none
from tinnitus_lightning.data.codebook.entries import LEFT_OUT, Codebook
from tinnitus_lightning.data.codebook.infer import Described, Knowledge, describe
from tinnitus_lightning.data.pairs import match
from tinnitus_lightning.data.selection import rows_where
from tinnitus_lightning.data.study import CellNotes, Cohort, Source, UnreadCell
from tinnitus_lightning.errors import UserError, counted, listed
from tinnitus_lightning.io.tabular.tables import Table, is_missing

_LONGEST_QUOTED = 12  # characters of a cell that is repeated in a message


def apply_codebook(cohort: Cohort, table: Table, source: Source, knowledge: Knowledge) -> None:
    """Replace the text of `cohort.rows`, which are the rows of `table`, and keep those that data.where asks for."""
    as_text = {"cohort", *source.columns_kept_as_text(list(table.cells))}
    described = describe(table, cohort.rows["label"], replace(knowledge, needed=as_text))
    codebook = described.codebook
    values = {name: column for name, column in described.values.items() if name not in as_text}
    rows = pd.DataFrame(dict(cohort.rows.items()) | values, index=cohort.rows.index)
    private = [name for name in codebook.with_role(*LEFT_OUT) if name not in as_text]
    cohort.codebook, cohort.rows = codebook, rows
    cohort.cells = notes_on_cells(table, described, as_text)
    keep_where(cohort, source.where, table.cells.get("label"))
    cohort.rows = cohort.rows.drop(columns=private)


def notes_on_cells(table: Table, described: Described, as_text: Collection[str] = ()) -> CellNotes:
    """What the audit must say of a table's text. `as_text` are the columns that were not typed."""
    codebook, values = described.codebook, described.values
    private = codebook.with_role(*LEFT_OUT)
    births = [name for name in private if is_date(values[name]) and words.BIRTH.search(name)]
    counts = (
        pd.DataFrame({name: values[name] for name in births}, table.cells.index)
        .groupby(table.cells["subject"])
        .nunique()
    )
    return CellNotes(
        list(_unread_cells(table, described, [name for name in values if name not in (*private, *as_text)])),
        {codebook.heading(name): warning for name, warning in described.warnings.items()},
        list(counts.index[(counts > 1).any(axis=1)]),
    )


def type_rows(cohort: Cohort, source: Source, knowledge: Knowledge, headings: Mapping[str, str] | None = None) -> None:
    """`apply_codebook` for rows that a source has made by itself, with labels that are already 1 and 0."""
    numbers = cohort.rows.index
    cohort.rows = cohort.rows.reset_index(drop=True)
    cells = cohort.rows.drop(columns=["recording", "path", "followup"], errors="ignore")
    cells = cells.assign(label=cells["label"].map(dict(enumerate(cohort.classes))).fillna(""))
    spelt = {str(name): (headings or {}).get(name, name) for name in cells}
    apply_codebook(cohort, Table(cells, f"data={source.name}", spelt), source, knowledge)
    cohort.rows.index = numbers[cohort.rows.index]


def keep_where(cohort: Cohort, conditions: Mapping[str, Any], written_labels: pd.Series | None = None) -> None:
    """Keep the rows that meet data.where, and list the subjects who have none."""
    if not conditions:
        return
    rows, codebook = cohort.rows, cohort.codebook or Codebook()
    labels = rows["label"].map(dict(enumerate(cohort.classes))) if written_labels is None else written_labels
    holds = rows_where(conditions, rows.assign(label=labels.to_numpy()), codebook)
    is_kept = holds.all(axis=1).to_numpy()
    is_gone = ~rows["subject"].isin(rows["subject"][is_kept]).to_numpy()
    first_failed = holds[is_gone].idxmin(axis=1)
    reasons = [f"does not have {condition} (data.where)" for condition in first_failed]
    cohort.left_out |= dict(zip(rows["subject"][is_gone], reasons, strict=True))
    cohort.conditions += list(holds.columns)
    cohort.chosen_columns |= {codebook.name_for(str(name), rows.columns) or name for name in conditions}
    cohort.origin.append(f"data.where keeps {is_kept.sum()} of {counted(len(rows), 'row')}: {listed(holds.columns)}.")
    cohort.rows = rows[is_kept]


def keep_pairs(cohort: Cohort, names: Sequence[str], caliper: float | None) -> None:
    """Keep the subjects for whom data.match finds a partner in the other class."""
    rows, codebook = cohort.rows, cohort.codebook or Codebook()
    available = list(rows.columns.drop(["subject", "label", "path", "recording", "followup"], errors="ignore"))
    columns = []
    for name in names:
        found = codebook.name_for(name, available)
        hearing = [column for column in HEARING if column in rows] if name == "hearing" else []
        if found is None and not hearing:
            raise UserError(not_a_column("data.match", name, codebook, [c for c in available if c not in HEARING]))
        if codebook.role(found or "") in ("symptom", "followup"):
            raise UserError(
                f"data.match names {name}, which has the role {codebook.role(found or '')} and so follows from the "
                "class. Match on other columns, or give it the role covariate in the codebook."
            )
        columns += [found] if found else hearing
    baseline = rows[~rows["followup"].astype(bool)] if cohort.is_outcome else rows
    cohort.matching = match(baseline, columns, caliper)
    unmatched = cohort.matching.left_out()
    cohort.left_out |= unmatched
    cohort.rows = rows[rows["subject"].isin(cohort.matching.pairs.index)]
    cohort.origin.append(
        f"data.match keeps {counted(cohort.matching.pairs.nunique(), 'pair')} alike in {listed(names)}, "
        f"and leaves out {counted(len(unmatched), 'subject')}."
    )


def not_a_column(setting: str, name: str, codebook: Codebook, available: Sequence[str]) -> str:
    """The message for a setting that names no usable column."""
    if (found := codebook.name_for(name, codebook.with_role(*LEFT_OUT))) is not None:
        return (
            f"{setting} names {name}, which is left out ({codebook.columns[found].note or codebook.role(found)}). "
            f'To use it, write "{codebook.heading(found)}: {{role: covariate}}" in the codebook.'
        )
    return f"{setting} names {name}, and the covariates are {listed(available, 40) or 'none'}."


def _unread_cells(table: Table, described: Described, names: list[str]) -> Iterator[UnreadCell]:
    """The filled cells that count as missing, unless the user's codebook has said so."""
    codebook = described.codebook
    for name in names:
        if name not in table.cells or is_typed(table.cells[name]):
            continue
        cells = table.cells[name][described.values[name].isna()].dropna().astype(str)
        cells = cells[cells != ""]
        if cells.empty:
            continue
        column = codebook.columns[name]
        if name not in codebook.inferred:
            cells = cells[~cells.isin(column.missing_cells)]
        # n/a and its like speak for themselves, and so does a control's "none".
        is_word = cells.str.contains(r"\w{4}") & (column.type != "category")
        cells = cells[(is_word | ~is_missing(cells)) & ~says_none(cells)]
        for row, text in cells.items():
            can_be_quoted = len(text) <= _LONGEST_QUOTED and " " not in text
            yield UnreadCell(table.cells["subject"][row], codebook.heading(name), text if can_be_quoted else None)
