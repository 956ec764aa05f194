"""Models side by side, and their paired differences."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.scoring import metrics
from tinnitus_lightning.analysis.scoring.intervals import difference_interval, inflation_of
from tinnitus_lightning.errors import UserError, listed

Groups = Mapping[str, Sequence[pd.DataFrame]]
"""For each model's name, the held-out windows of its runs, which differ only in their seeds."""


def check_paired(runs: Mapping[str, pd.DataFrame]) -> None:
    """`runs` maps a run's folder to its held-out windows."""
    (first, reference), *others = runs.items()

    def held_out(windows: pd.DataFrame, columns: list[str]) -> set[tuple[str, ...]]:
        return set(windows[columns].drop_duplicates().map(str).itertuples(index=False, name=None))

    for name, windows in others:
        if ("site" in windows) != ("site" in reference):
            raise UserError(
                f"{first} and {name} cannot be paired: one's scores are means over cohorts, and the other's pool them. "
                "Train both with split=cohorts."
            )
        for what, columns in (("subjects", []), ("labels", ["label"]), ("folds", ["repeat", "fold"])):
            if differing := held_out(windows, ["subject", *columns]) ^ held_out(reference, ["subject", *columns]):
                raise UserError(
                    f"{first} and {name} cannot be paired: their held-out {what} differ "
                    f"({listed(sorted({row[0] for row in differing}), 5)}). Train both with the same data and split, "
                    "or list them without differences with analysis.paired=false."
                )


def score_table(groups: Groups) -> pd.DataFrame:
    """The mean and the standard deviation over runs and repeats: a row for each level, model and measure."""
    rows = []
    for name, runs in groups.items():
        scored = [_scores(windows, metrics.resampling_weights(windows)[:1]) for windows in runs]
        for level in scored[0]:
            for measure in metrics.MEASURES:
                values = pd.Series(np.concatenate([scores[level][measure][:, 0] for scores in scored]))
                rows.append((level, name, measure, values.mean(), values.std(), len(values)))
    return pd.DataFrame(rows, columns=["level", "model", "measure", "mean", "sd", "n"])


def differences(groups: Groups, reference: str, splits: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each model minus the reference, with a 95% interval from resampling the same subjects for both."""
    first = groups[reference][0]
    weights = metrics.resampling_weights(first)
    inflation = inflation_of(metrics.splits_behind(first) if splits is None else splits)
    scored = {name: [_scores(windows, weights) for windows in runs] for name, runs in groups.items()}

    def mean(name: str, level: str, measure: str) -> np.ndarray:
        return metrics.over_repeats(np.concatenate([scores[level][measure] for scores in scored[name]]))

    rows = []
    for (level, table), name, measure in product(metrics.levels(first).items(), groups, metrics.MEASURES):
        if name != reference:
            difference = mean(name, level, measure) - mean(reference, level, measure)
            is_twin = all(windows.equals(first) for windows in (*groups[name], *groups[reference]))
            limits = (0.0, 0.0) if is_twin else difference_interval(difference, metrics.sample_of(table, inflation))
            rows.append((level, name, reference, measure, difference[0], *limits))
    return pd.DataFrame(rows, columns=["level", "model", "reference", "measure", "difference", "low", "high"])


def _scores(windows: pd.DataFrame, weights: pd.DataFrame) -> dict[str, metrics.Scores]:
    return {level: metrics.scores_by_repeat(table, weights) for level, table in metrics.levels(windows).items()}
