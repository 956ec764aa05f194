"""What a user asks of a score beyond its size: adjustment, subgroups and predictive values."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tinnitus_lightning.analysis import covariates as known
from tinnitus_lightning.data.study import Source
from tinnitus_lightning.errors import UserError


@dataclass(frozen=True)
class Questions:
    """What is asked beyond the plain scores, as columns of `covariates`."""

    covariates: pd.DataFrame  # a row for each recording, as from `covariates.of_study`
    adjust: list[str]
    subgroups: list[str]
    prevalence: float | None
    confounds: Sequence[str] = ()  # those found, which the user may have left out of `adjust`

    @classmethod
    def of(cls, data: Source, covariates: pd.DataFrame, confounds: Sequence[str]) -> "Questions":
        """`confounds` are the columns to adjust for, unless the user names others."""
        adjust = confounds if data.adjust is None else known.columns_named(data.adjust, covariates, "data.adjust")
        if data.labels_traces():
            if data.adjust:
                raise UserError("data.adjust compares subjects of two classes, so it needs data.label_unit=subject.")
            adjust = []
        subgroups = known.columns_named(data.subgroups, covariates, "data.subgroups")
        sites = [name for name in known.SITES if name in covariates]
        return cls(covariates, list(adjust), list(dict.fromkeys(sites + subgroups)), data.prevalence, confounds)
