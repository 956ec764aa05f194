"""Models side by side, and their paired differences."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis import metrics
from tinnitus_lightning.errors import UserError, listed

Groups = Mapping[str, Sequence[pd.DataFrame]]
"""For each model's name, the held-out windows of its runs, which differ only in their seeds."""


def check_paired(runs: Mapping[str, pd.DataFrame]) -> None:
    """`runs` maps a run's folder to its held-out windows."""
    (first, reference), *others = runs.items()

    def held_out(windows: pd.DataFrame, columns: list[str]) -> set[tuple[str, ...]]:
        return set(windows[columns].drop_duplicates().map(str).itertuples(index=False, name=None))

    for name, windows in others:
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


def differences(groups: Groups, reference: str) -> pd.DataFrame:
    """Each model minus the reference, with a 95% interval from resampling the same subjects for both."""
    weights = metrics.resampling_weights(groups[reference][0])
    scored = {name: [_scores(windows, weights) for windows in runs] for name, runs in groups.items()}

    def mean(name: str, level: str, measure: str) -> np.ndarray:
        return metrics.over_repeats(np.concatenate([scores[level][measure] for scores in scored[name]]))

    rows = [
        (level, name, reference, measure, difference[0], *metrics.interval(difference))
        for level in scored[reference][0]
        for name in groups
        if name != reference
        for measure in metrics.MEASURES
        for difference in [mean(name, level, measure) - mean(reference, level, measure)]
    ]
    return pd.DataFrame(rows, columns=["level", "model", "reference", "measure", "difference", "low", "high"])


def _scores(windows: pd.DataFrame, weights: pd.DataFrame) -> dict[str, metrics.Scores]:
    return {level: metrics.scores_by_repeat(table, weights) for level, table in metrics.levels(windows).items()}
