"""Who is compared with whom in the tests of classical measures. A case is a subject in one class."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.checks.confounds import SIGNALS, is_of_tinnitus
from tinnitus_lightning.analysis.scoring.adjusted import design_matrix
from tinnitus_lightning.analysis.statistics.features import stimuli_of
from tinnitus_lightning.analysis.statistics.group_tests import permutation_tests
from tinnitus_lightning.data.codebook.column_types import numbers_of
from tinnitus_lightning.data.codebook.entries import Codebook

_LEVEL = 0.05
_PERMUTATIONS = 1999


def scores_of(known: pd.DataFrame, name: str) -> pd.Series:
    """Each recording's value in the column `name`, as a number.

    A class in which all have the same value gets NaN, since controls with a THI of 0 have no severity to test.
    """
    scores = numbers_of(known[name])
    varies = scores.groupby(known["label"], dropna=False).transform("nunique") > 1
    return scores.where(varies) if varies.any() else scores


class Cases:
    """The cases that have the predictor, and the regression that tests measures against it.

    Args:
        known: The table from `covariates.of_study`.
        recordings: The study's recordings.
        score: The column that is the predictor. With None, the label is.
        adjust: The columns to allow for.
    """

    def __init__(self, known: pd.DataFrame, recordings: pd.DataFrame, score: str | None, adjust: Sequence[str]) -> None:
        self.score, self.adjust = score, adjust
        keys = [known["subject"], known["label"]]
        predictor = (scores_of(known, score) if score else known["label"]).groupby(keys, dropna=False).mean()
        self.lacking = list(predictor.index[predictor.isna()].unique("subject"))
        self.predictor = predictor.dropna()
        # A covariate may differ between a subject's classes, as hearing does between the ears.
        numbers = known.groupby(keys, dropna=False).ngroup()
        self.covariates = covariates.by_subject(known.assign(subject=numbers))[predictor.notna().to_numpy()]
        self.covariates.index = self.predictor.index
        self.stimuli = self._stimulus_proportions(recordings)
        subjects = pd.Series(self.predictor.index.get_level_values("subject"), self.predictor.index)
        # A subject in both classes is compared with no one else.
        self.pairs = subjects.where(subjects.duplicated(keep=False), "")

    def test(self, measures: pd.DataFrame, permutations: int, seed: int) -> pd.DataFrame:
        """Test each column of `measures`, which is indexed by subject and label. See `permutation_tests`."""
        values = measures.reindex(self.predictor.index).to_numpy(float)
        blocks = self.pairs
        if "label" in self.adjust:  # the classes may differ in spread, of the score and of a measure alike
            blocks = blocks.where(blocks != "", self._classes())
        predictor, is_class = self.predictor.to_numpy(), self.score is None
        return permutation_tests(
            values, predictor, self._design(), pd.factorize(blocks)[0], permutations, seed, is_class
        )

    def going_with_the_score(self, codebook: Codebook | None = None) -> list[str]:
        """The covariates that vary with the score and are not allowed for, except other measures of the condition."""
        names, terms, codebook = [], [], codebook or Codebook()
        for name in covariates.possible_confounds(self.covariates, codebook):
            # A table of patients alone cannot show by its values what a symptom is.
            is_named_as_a_symptom = is_of_tinnitus(name) and (name in codebook.inferred or name not in codebook.columns)
            if name not in (self.score, *self.adjust, *SIGNALS) and not is_named_as_a_symptom:
                design = design_matrix(self.covariates[[name]].assign(label=0), self.predictor.index)
                without_constant = design.iloc[:, 1:]
                names += [name] * without_constant.shape[1]
                terms.append(without_constant)
        if not names:
            return []
        found = self.test(pd.concat(terms, axis=1), _PERMUTATIONS, 0)["p_adjusted"] < _LEVEL
        return list(dict.fromkeys(np.array(names)[found].tolist()))

    def _design(self) -> np.ndarray:
        terms = self.covariates.filter(self.adjust).assign(label=0, **{"the pair": self.pairs})
        if "label" in self.adjust:
            terms["the class"] = self._classes()
        return np.column_stack([design_matrix(terms, terms.index), self.stimuli])

    def _classes(self) -> list[str]:
        return [f"the class {label}" for _, label in self.predictor.index]

    def _stimulus_proportions(self, recordings: pd.DataFrame) -> np.ndarray:
        """For each case, the proportion of its traces that have each stimulus.

        Where few cases have a stimulus, subtracting its mean also removes part of their effect. These terms restore it.
        """
        if "level" not in recordings and "frequency" not in recordings:
            return np.empty((len(self.predictor), 0))
        keys = [recordings["subject"], recordings["label"]]
        proportions = pd.get_dummies(stimuli_of(recordings)).groupby(keys, dropna=False).mean()
        return proportions.reindex(self.predictor.index).to_numpy(float)
