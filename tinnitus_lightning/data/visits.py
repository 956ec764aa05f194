"""Which visits are before and after treatment."""

import logging
from collections.abc import Mapping

import pandas as pd

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tables import plain

log = logging.getLogger(__name__)


def before_or_after(rows: pd.DataFrame, visits: Mapping[str, str]) -> pd.Series:
    """`pre`, `post` or NaN for each row. Without a visit column every row is `pre`."""
    if set(visits) != {"pre", "post"}:
        raise UserError("data.visits needs exactly the keys pre and post.")
    if "visit" not in rows or (rows["visit"] == "").all():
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
