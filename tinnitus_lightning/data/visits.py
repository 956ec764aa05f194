"""Which visits are before and after treatment."""

import logging
from collections.abc import Mapping

import pandas as pd

from tinnitus_lightning.data.codebook import words
from tinnitus_lightning.data.codebook.followups import columns_after_treatment as columns_after_treatment
from tinnitus_lightning.data.codebook.words import QUESTIONNAIRES as QUESTIONNAIRES
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tabular.tables import plain

log = logging.getLogger(__name__)

_BEFORE = words.any_word("|".join([*words.BEFORE, r"pre(treat|therap|test)\w*|治疗前"]))
_AFTER = words.any_word("|".join([*words.AFTER, r"post(treat|therap|test)\w*|治疗后"]))


def same_followup(first: str, second: str) -> bool:
    return plain(first) == plain(second) or all(_AFTER.fullmatch(plain(name)) for name in (first, second))


def before_or_after(rows: pd.DataFrame, visits: Mapping[str, str]) -> pd.Series:
    """`pre`, `post` or NaN for each row. Without a visit column every row is `pre`."""
    if set(visits) != {"pre", "post"}:
        raise UserError("data.visits needs exactly the keys pre and post.")
    if "followup" in rows:  # data=outcome has sorted them already
        return rows["followup"].map({False: "pre", True: "post"}).astype(object)
    if "visit" not in rows or (rows["visit"] == "").all():
        _check_single_visit(rows, visits)
        return pd.Series("pre", index=rows.index, dtype=object)
    found = rows["visit"].map(plain).map({plain(theirs): ours for ours, theirs in visits.items()})
    others = rows["visit"][found.isna()].unique()
    if len(others) and found.nunique() < 2:
        raise UserError(
            f"The visits are {listed(rows['visit'].unique())}, and data.visits looks for {visits['pre']} and "
            f"{visits['post']}. Say which is which: 'data.visits={{pre:NAME,post:NAME}}'."
        )
    if len(others):
        log.warning(f"Rows of the visits {listed(map(repr, others))} are not used (data.visits).")
    return found.astype(object)


def _check_single_visit(rows: pd.DataFrame, visits: Mapping[str, str]) -> None:
    """EEG from after treatment must not pass for a baseline, from which it would predict what has happened."""
    named = {plain(name) for name in visits.values()}
    texts = rows.select_dtypes(exclude=["number", "datetime"])
    for name in [*texts.columns.drop(["subject", "label", "path", "recording"], errors="ignore"), "recording"]:
        cells = rows[name].dropna().astype(str).map(plain)
        kinds = {(bool(_BEFORE.search(cell)), bool(_AFTER.search(cell))) for cell in cells}
        is_telling = {(True, False), (False, True)} <= kinds or named <= set(cells)
        # A column that is the same in all of a subject's rows describes the subject, as "onset: after noise" does.
        if is_telling and (name == "recording" or (cells.groupby(rows["subject"]).nunique() > 1).any()):
            where, fix = f"the cells of {name}", f'Name it: "data.columns={{visit:{name}}}".'
            if name == "recording":
                where, fix = "the files' names", "Add a column visit, with pre or post."
            raise UserError(f"There is no column visit, and {where} tell before from after treatment. {fix}")
    if len(several := rows["subject"][rows["subject"].duplicated()].unique()):
        log.warning(
            f"There is no column visit, so all recordings of {listed(several, 4)} count as before treatment. If they "
            'are not, name the column that says so: "data.columns={visit:NAME}".'
        )
