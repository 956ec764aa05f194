"""Keeps a study's visits apart, so that no measure is averaged over them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import pandas as pd

from tinnitus_lightning.data.study import Study
from tinnitus_lightning.data.visits import before_or_after
from tinnitus_lightning.io.tabular.tables import plain


@dataclass(frozen=True)
class OneVisit:
    """The visit at which the subjects are compared, in a study that has several."""

    name: str
    others: list[str]
    is_before_treatment: bool  # False if no visit has the name in data.visits, so that the table's first was taken
    is_used: pd.Series  # for each of the study's recordings


def visit_names(study: Study, visits: Mapping[str, str]) -> pd.Series:
    """The visit of each of the study's recordings, as the table names it, or an empty text. `visits` is data.visits."""
    rows = study.cohort.rows
    if study.cohort.is_outcome:
        names = rows["followup"].map({False: visits["pre"], True: visits["post"]})
    else:
        names = rows.get("visit", pd.Series("", rows.index)).fillna("").astype(str)
    return _for_recordings(study, names.groupby(names.map(plain).to_numpy()).transform("first"))


def pre_or_post(study: Study, visits: Mapping[str, str]) -> pd.Series:
    """`pre`, `post` or NaN for each of the study's recordings. `visits` is data.visits."""
    rows = study.cohort.rows.reset_index(drop=True)
    named = rows
    if "visit" in rows and (rows["visit"] != "").any():
        named = rows[rows["visit"] != ""]  # an empty cell is usual for those who came once, and needs no warning
    return _for_recordings(study, before_or_after(named, visits).reindex(rows.index))


def choose_visit(subjects: pd.Series, names: pd.Series, before: str) -> OneVisit | None:
    """Choose the visit before treatment, or else the first in the table. None if nobody came twice.

    Args:
        subjects: The subject of each recording.
        names: The visit of each recording.
        before: The name of the visit before treatment.
    """
    came_again = names.groupby(subjects).transform("nunique") > 1
    if not came_again.any():
        return None
    repeated = [name for name in names[came_again].unique() if name]
    matching = [name for name in names.unique() if name and plain(name) == plain(before)]
    chosen = (matching or repeated)[0]
    # Controls often come once, and their visit then has another name or none.
    is_used = (names == chosen) | (~came_again & ~names.isin(repeated))
    return OneVisit(chosen, [name or "unnamed" for name in names[~is_used].unique()], bool(matching), is_used)


def with_recordings(study: Study, is_kept: pd.Series, reason: str) -> Study:
    """The study with some of its recordings, for its tables and reports. Subjects with none are left out for `reason`.

    The visit is no longer a column of the cohort, so that it is not taken for a covariate.
    """
    recordings = study.recordings[is_kept].reset_index(drop=True)
    rows = study.cohort.rows
    lost = sorted(set(rows["subject"]) - set(recordings["subject"]))
    cohort = replace(
        study.cohort,
        rows=rows[rows["recording"].isin(recordings["recording"])].drop(columns="visit", errors="ignore"),
        left_out=study.cohort.left_out | dict.fromkeys(lost, reason),
    )
    index = study.windows.index
    if study.followups is not None:
        index = pd.concat([index, study.followups.index], ignore_index=True)
    return replace(
        study,
        cohort=cohort,
        recordings=recordings.drop(columns="followup", errors="ignore"),
        fingerprints=list(compress(study.fingerprints, is_kept)),
        traces=list(compress(study.traces, is_kept)),
        windows=replace(study.windows, index=index).where(index["recording"].isin(recordings["recording"])),
        followups=None,
    )


def _for_recordings(study: Study, values: pd.Series) -> pd.Series:
    """Look up the values of the cohort's rows for the recordings that were read."""
    by_name = dict(zip(study.cohort.rows["recording"], values, strict=True))
    return study.recordings["recording"].map(by_name)
