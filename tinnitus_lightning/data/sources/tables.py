"""A cohort from a table of recordings."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.data.labels import check_subjects, parse_labels
from tinnitus_lightning.data.study import Cohort, Source
from tinnitus_lightning.errors import Problems, UserError, listed
from tinnitus_lightning.io.tables import TABLE_SUFFIXES, is_missing

log = logging.getLogger(__name__)

SIMULATED_MARK = "SIMULATED.txt"


def find_table(root: Path, name: Path | None) -> Path | None:
    """The table that `name` or `root` names, or `recordings` with any known suffix."""
    if name is not None:
        return root / name
    if not root.exists():
        raise UserError(f"{root} does not exist. Check the path.")
    if root.is_file():
        return root if root.suffix.lower() == ".xlsx" or root.stem.lower() == "recordings" else None
    files = {path.name.lower(): path for path in root.iterdir()}
    return next(filter(None, (files.get(f"recordings{suffix}") for suffix in TABLE_SUFFIXES)), None)


def cohort_of(table: pd.DataFrame, folder: Path, source: Source, where: str) -> Cohort:
    """From a table of text whose paths, if it has any, are relative to `folder`. An empty path becomes None."""
    problems, unknown = Problems(), Problems()
    rows = table.rename(columns={name: f"{name}_in_file" for name in ("recording", "followup")})
    classes = ("negative", "positive")
    if "label" in rows:
        rows["label"], classes = parse_labels(rows["label"], source.positive, source.negative, where, unknown)
    else:
        rows["label"] = np.nan
    if "path" in rows:
        rows["recording"] = rows["path"].str.replace("\\", "/")
        paths = [
            None if gone else folder / name
            for name, gone in zip(rows["recording"], is_missing(rows["path"]), strict=True)
        ]
        rows["path"] = pd.Series(paths, index=rows.index, dtype=object)
        named = rows.dropna(subset="path")
        for _, same in named.groupby(named["path"].map(os.path.normpath)):
            if len(same) > 1:
                problems.append(
                    f"{where}, rows {listed(same.index)} name the same file, {same['recording'].iloc[0]}: a "
                    f"duplicate under {listed(same['subject'])}. Keep one row."
                )
    rows = check_subjects(rows, where, problems)
    return Cohort(rows, classes, (folder / SIMULATED_MARK).exists(), problems, unknown)


def leave_out(cohort: Cohort, subjects: Sequence[str]) -> None:
    if unknown := set(subjects) - set(cohort.rows["subject"]):
        cohort.problems.append(
            f"data.exclude names {listed(sorted(unknown))}, who are not in the cohort. "
            "Put IDs with leading zeros in quotes."
        )
    elif subjects:
        log.warning(f"Left out by data.exclude: {listed(subjects, 50)}.")
    cohort.rows = cohort.rows[~cohort.rows["subject"].isin(subjects)]


def require_paths(cohort: Cohort, where: str) -> None:
    if (empty := cohort.rows["path"].isna()).any():
        cohort.problems.append(f"{where}, row {listed(cohort.rows.index[empty])}: the path is empty.")
    cohort.rows = cohort.rows[~empty]
