"""Which visits are before and after treatment."""

import logging
import re
from collections.abc import Collection, Mapping

import pandas as pd

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tabular.tables import plain

log = logging.getLogger(__name__)

_BEFORE = re.compile(r"(?<![a-z])(pre|before|baseline)(?![a-z])|pre(treat|therap|test)|治疗前")
_AFTER = re.compile(r"(?<![a-z])(post|after|follow_?up)(?![a-z])|post(treat|therap|test)|治疗后")
_EARLIER = r"pre|before|baseline|[tsv][01]"
_LATER = (
    r"post|after|follow_?up|fu|final|end|change|diff(erence)?|delta|improvement|reduction|[tsv][2-9]"
    r"|[1-9]\d*_?(w|wks?|weeks?|m|mos?|months?)|(weeks?|months?)_?[1-9]\d*"
)
QUESTIONNAIRES = ("thi", "tfi", "tq", "trq", "thq", "vas")
_OUTCOME = r"outcome|responder|improve(d|ment)|(post|after)_?(treatment|therapy)"


def columns_after_treatment(names: Collection[str]) -> list[str]:
    """Outcomes, and later values of a questionnaire or of a measure that has a baseline. post_menopausal is none."""

    def has(name: str, words: str) -> bool:
        return bool(re.search(f"(^|_)({words})(_|$)", name))

    def stem(name: str, markers: str) -> str:
        return re.sub(f"^({markers})_|_({markers})$", "", name)

    baselines, later = {stem(name, _EARLIER) for name in names}, []
    for name in names:
        is_repeated = has(name, "|".join(QUESTIONNAIRES)) or stem(name, _LATER) in baselines - {name}
        is_outcome = name in ("response", "change") or (has(name, _OUTCOME) and not has(name, "prior|previous|past"))
        if is_outcome or (is_repeated and has(name, _LATER)):
            later.append(name)
    return later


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
    for name in [*rows.columns.drop(["subject", "label", "path", "recording"], errors="ignore"), "recording"]:
        cells = rows[name].dropna().astype(str).map(plain)
        kinds = {(bool(_BEFORE.search(cell)), bool(_AFTER.search(cell))) for cell in cells}
        is_telling = {(True, False), (False, True)} <= kinds or named <= set(cells)
        # A column that is the same in all of a subject's rows describes the subject, as "onset: after noise" does.
        if is_telling and (name == "recording" or (cells.groupby(rows["subject"]).nunique() > 1).any()):
            where, mend = f"the cells of {name}", f'Name it: "data.columns={{visit:{name}}}".'
            if name == "recording":
                where, mend = "the files' names", "Add a column visit, with pre or post."
            raise UserError(f"There is no column visit, and {where} tell before from after treatment. {mend}")
    if len(several := rows["subject"][rows["subject"].duplicated()].unique()):
        log.warning(
            f"There is no column visit, so all recordings of {listed(several, 4)} count as before treatment. If they "
            'are not, name the column that says so: "data.columns={visit:NAME}".'
        )
