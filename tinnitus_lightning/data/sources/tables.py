"""A cohort from a table of recordings."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.data.labels import check_subjects, parse_labels
from tinnitus_lightning.data.sources.matching import Matcher
from tinnitus_lightning.data.study import Cohort, Source
from tinnitus_lightning.errors import Problems, UserError, listed
from tinnitus_lightning.io.tabular.sheets import WORKBOOK_SUFFIXES
from tinnitus_lightning.io.tabular.tables import TABLE_SUFFIXES, is_missing

log = logging.getLogger(__name__)

SIMULATED_MARK = "SIMULATED.txt"


def find_table(root: Path, name: Path | None) -> Path | None:
    """The table that `name` or `root` names, or `recordings` with any known suffix."""
    if name is not None:
        return root / name
    if not root.exists():
        raise UserError(f"{root} does not exist. Check the path.")
    if root.is_file():
        return root if root.suffix.lower() in WORKBOOK_SUFFIXES or root.stem.lower() == "recordings" else None
    files = {path.name.lower(): path for path in root.iterdir()}
    found = [path for suffix in TABLE_SUFFIXES if (path := files.get(f"recordings{suffix}"))]
    if found[1:]:
        log.warning(f"{found[0].name} is read, and not {listed(path.name for path in found[1:])} (data.table).")
    return next(iter(found), None)


def tables_in(folder: Path) -> list[Path]:
    """The files that could be a cohort's table. Larger text is rather a recording."""
    return [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in TABLE_SUFFIXES and path.is_file() and not path.name.startswith((".", "~$"))
        if path.suffix.lower() in WORKBOOK_SUFFIXES or (path.suffix.lower() != ".txt" and path.stat().st_size < 2**20)
    ]


def cohort_of(table: pd.DataFrame, folder: Path, source: Source, where: str, apart: Sequence[str] = ()) -> Cohort:
    """From a table of text whose paths, if it has any, are relative to `folder`. An empty path becomes None.

    One subject's rows may share a file if they differ in one of the columns `apart`.
    """
    problems, unknown = Problems(), Problems()
    rows = table.rename(columns={name: f"{name}_in_file" for name in ("recording", "followup")})
    classes = ("negative", "positive")
    if "label" in rows:
        rows["label"], classes = parse_labels(rows["label"], source.positive, source.negative, where, unknown)
    else:
        rows["label"] = np.nan
    has_third_label = "label" in table and bool((rows["label"].isna() & ~is_missing(table["label"])).any())
    matcher, origin = Matcher(folder, where, problems), list(table.attrs.get("origin", []))
    if table.attrs.get("match_subjects"):
        rows["path"] = matcher.by_subject(table)
    if "path" in rows:
        rows["recording"] = matcher.mend_paths(rows["path"])
        paths = [
            None if gone else folder / name
            for name, gone in zip(rows["recording"], is_missing(rows["path"]), strict=True)
        ]
        rows["path"] = pd.Series(paths, index=rows.index, dtype=object)
        named = rows.dropna(subset="path")
        for _, same in named.groupby(named["path"].map(os.path.normpath)):
            if same.filter(["path", *apart]).assign(path=0).duplicated().any() or same["subject"].nunique() > 1:
                problems.append(
                    f"{where}, rows {listed(same.index)} name the same file, {same['recording'].iloc[0]}: a "
                    f"duplicate under {listed(same['subject'])}. Keep one row."
                )
    rows = check_subjects(rows, where, problems, getattr(source, "label_unit", None))
    if matcher.how:
        examples = listed((f"{file} by {what}" for file, what in matcher.how.items()), 3)
        log.warning(f"{len(matcher.how)} files were found as the only match: {examples}.")
    simulated = (folder / SIMULATED_MARK).exists()
    return Cohort(rows, classes, simulated, problems, unknown, origin, matcher.how, has_third_label=has_third_label)


def leave_out(cohort: Cohort, subjects: Sequence[str]) -> None:
    if unknown := set(subjects) - set(cohort.rows["subject"]) - set(cohort.left_out):
        cohort.problems.append(
            f"data.exclude names {listed(sorted(unknown))}, who are not in the cohort. "
            "Put IDs with leading zeros in quotes."
        )
    elif subjects:
        log.warning(f"Left out by data.exclude: {listed(subjects, 50)}.")
    cohort.left_out |= dict.fromkeys(subjects, "named in data.exclude")
    cohort.rows = cohort.rows[~cohort.rows["subject"].isin(subjects)]


def require_paths(cohort: Cohort, where: str) -> None:
    if (empty := cohort.rows["path"].isna()).any():
        cohort.problems.append(
            f"{where}, row {listed(cohort.rows.index[empty])}: the path is empty, or there is no column path and "
            f"no one file is named after {listed(cohort.rows['subject'][empty].unique())}."
        )
    cohort.rows = cohort.rows[~empty]
