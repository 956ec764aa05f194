"""What a user asks of a score beyond its size: adjustment, subgroups and predictive values."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tinnitus_lightning.analysis import covariates as known
from tinnitus_lightning.data.codebook.entries import Codebook
from tinnitus_lightning.data.study import Source, Study
from tinnitus_lightning.errors import UserError


@dataclass(frozen=True)
class Questions:
    """What is asked beyond the plain scores, as columns of `covariates`."""

    covariates: pd.DataFrame  # a row for each recording, as from `covariates.of_study`
    adjust: list[str]
    subgroups: list[str]
    prevalence: float | None
    confounds: Sequence[str] = ()  # those found, which the user may have left out of `adjust`
    codebook: Codebook | None = None

    @classmethod
    def of_study(cls, data: Source, study: Study, confounds: Sequence[str]) -> "Questions":
        return cls.of(data, known.of_study(study), confounds, known.codebook_of(study.cohort))

    @classmethod
    def of(
        cls, data: Source, covariates: pd.DataFrame, confounds: Sequence[str], codebook: Codebook | None = None
    ) -> "Questions":
        """`confounds` are the columns to adjust for, unless the user names others."""
        confounds = [name for name in covariates if name in confounds]  # metrics.json has them in the table's order
        adjust = list(confounds)
        if data.adjust is not None:
            adjust = known.columns_to_adjust_for(data.adjust, covariates, codebook)
        if data.labels_traces():
            if data.adjust:
                raise UserError("data.adjust compares subjects of two classes, so it needs data.label_unit=subject.")
            adjust = []
        subgroups = known.columns_named(data.subgroups, covariates, "data.subgroups", codebook)
        subgroups = list(dict.fromkeys(known.sites_in(covariates, codebook) + subgroups))
        return cls(covariates, adjust, subgroups, data.prevalence, confounds, codebook)
