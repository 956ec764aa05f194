"""Permutations that leave the folds as they are, so that only what reads the labels is fitted again.

Labels move among the subjects who have the same role in every fold. The folds were drawn from the labels alone, so
without an effect each such order is as likely as the true one, and the test is exact.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.special

from tinnitus_lightning.methods.collaborators import can_refit, refitter_of
from tinnitus_lightning.methods.refitters import Refit
from tinnitus_lightning.training.loop import Prepared, folds_of

_FEWEST_ORDERS = 1e6
_LEAST_MIXING = 0.9  # of the labels that a free shuffle would change


@dataclass(frozen=True)
class _Fold:
    repeat: int
    number: int
    train: np.ndarray  # positions among the subjects
    test: np.ndarray
    refit: Refit


@dataclass(frozen=True)
class Refitting:
    labels: pd.Series  # by subject
    strata: list[np.ndarray]
    folds: list[_Fold]

    def shuffled(self, seed: int) -> np.ndarray:
        rng, labels = np.random.default_rng(seed), self.labels.to_numpy().copy()
        for members in self.strata:
            labels[members] = rng.permutation(labels[members])
        return labels

    def held_out(self, labels: np.ndarray) -> pd.DataFrame:
        """Refit every fold to `labels`. Returns the columns subject, repeat, fold, label and probability."""
        tested, sizes = np.concatenate([fold.test for fold in self.folds]), [len(fold.test) for fold in self.folds]
        columns = {
            "subject": self.labels.index[tested],
            "repeat": np.repeat([fold.repeat for fold in self.folds], sizes),
            "fold": np.repeat([fold.number for fold in self.folds], sizes),
            "label": labels[tested],
            "probability": np.concatenate([fold.refit(labels[fold.train]) for fold in self.folds]),
        }
        return pd.DataFrame(columns)


def refitting(prepared: Prepared) -> Refitting | None:
    """Prepare quick permutations. Returns None if the whole procedure has to run again for each."""
    strata = strata_of(prepared)
    if strata is None:
        return None
    windows, folds = prepared.study.windows, []
    is_first = ~windows.index["subject"].duplicated().to_numpy()
    for job in prepared.jobs:
        train, test = (job.fold.roles == role for role in ("train", "test"))
        refit = refitter_of(job.new_method())(windows.where(train), windows.where(test))
        trained, tested = np.flatnonzero(train[is_first]), np.flatnonzero(test[is_first])
        folds.append(_Fold(job.fold.repeat, job.fold.number, trained, tested, refit))
    return Refitting(windows.index[is_first].set_index("subject")["label"].astype(int), strata, folds)


def strata_of(prepared: Prepared) -> list[np.ndarray] | None:
    """The groups of subjects within which labels move. None for most models, and where they could hardly move."""
    study, first = prepared.study, prepared.jobs[0]
    plan, index = first.plan, study.windows.index
    if not can_refit(first.model.kind) or first.ranking is not None or plan.split.leaky:
        return None
    is_first = ~index["subject"].duplicated().to_numpy()
    subjects = index[is_first].set_index("subject")
    # Of all the folds, so that jobs which train one each agree.
    whole = plan.model_copy(update={"split": plan.split.model_copy(update={"only": None})})
    roles = [fold.roles[is_first] for fold in folds_of(whole, first.model, study)]
    cohorts = study.recordings.groupby("subject").first().reindex(subjects.index).get("cohort")
    sites = np.zeros(len(subjects)) if cohorts is None else cohorts.to_numpy()
    if study.cohort.matching:  # partners are of one cohort, and exchange labels only with each other
        sites = study.cohort.matching.pairs[subjects.index].to_numpy()
    labels = subjects["label"].astype(int)
    if not _mixes_well(labels, [sites, *roles], sites):
        return None
    by_name = labels.index.argsort()  # so that the order of the table's rows changes nothing
    strata = labels.iloc[by_name].groupby([values[by_name] for values in (sites, *roles)]).indices.values()
    return [by_name[members] for members in strata]


def _mixes_well(labels: pd.Series, strata: list[np.ndarray], sites: np.ndarray) -> bool:
    """Whether shuffling within `strata` gives enough orders, and changes nearly as many labels as within `sites`."""
    counts = labels.groupby(strata).agg(["size", "sum"])
    orders = np.log(scipy.special.comb(counts["size"], counts["sum"])).sum()

    def variation_within(groups: np.ndarray | list[np.ndarray]) -> float:
        return ((labels - labels.groupby(groups).transform("mean")) ** 2).sum()

    within, free = variation_within(strata), variation_within(sites)
    return orders >= np.log(_FEWEST_ORDERS) and within >= _LEAST_MIXING * free
