"""Rankings of channels by how treatment changed them, and how far folds agree."""

from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from tinnitus_lightning.data.windows import Windows

Ranker = Literal["gccs", "f_regression", "random_forest", "extra_trees", "rfe"]


def amplitudes(windows: Windows) -> pd.DataFrame:
    """Subjects by channels: the mean over windows of the standard deviation."""
    rows = {
        subject: np.concatenate([chunk.std(axis=2) for chunk in of_subject.chunks()]).mean(axis=0)
        for subject, of_subject in windows.by_subject()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=windows.layout.channels)


def importance(before: pd.DataFrame, after: pd.DataFrame, ranker: Ranker, seed: int) -> pd.Series:
    """Rate how much treatment changed each channel. A higher value means more change.

    Args:
        before: The `amplitudes` before treatment.
        after: Those of the same patients after it.
        ranker: `gccs` is the mean absolute change. The others rate how well a channel tells the two visits apart.
        seed: Of the forests.
    """
    from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
    from sklearn.feature_selection import RFE, f_regression
    from sklearn.linear_model import Ridge
    from sklearn.preprocessing import scale

    x = scale(np.vstack([before, after]).astype(float))
    visit = np.repeat([0.0, 1.0], len(before))
    if ranker == "gccs":
        values = (after - before).abs().mean().to_numpy()
    elif ranker == "f_regression":
        values = f_regression(x, visit)[0]
    elif ranker == "rfe":
        values = x.shape[1] + 1 - RFE(Ridge(), n_features_to_select=1).fit(x, visit).ranking_
    else:
        forest = RandomForestRegressor if ranker == "random_forest" else ExtraTreesRegressor
        values = forest(300, max_features="sqrt", random_state=seed).fit(x, visit).feature_importances_
    return pd.Series(values, index=before.columns, dtype=float)


def ranking(values: pd.Series, top: int, lowest: bool = False) -> pd.DataFrame:
    """Rank the channels by their values, and select the `top` highest, or the `lowest`."""
    table = values.sort_values(ascending=False, kind="stable").rename_axis("channel").reset_index(name="importance")
    table["rank"] = table.index + 1
    if lowest:
        return table.assign(selected=table["rank"] > len(table) - top)
    return table.assign(selected=table["rank"] <= top)


def agreement(table: pd.DataFrame, column: str) -> float:
    """The mean Spearman correlation between two folds' values for the channels."""
    correlations = table.pivot(index="channel", columns=["repeat", "fold"], values=column).corr("spearman")
    pairs = correlations.to_numpy()[np.triu_indices(len(correlations), 1)]
    return float(pairs.mean()) if len(pairs) else np.nan


def overlap(rankings: pd.DataFrame) -> float:
    """The mean proportion of the selected channels that two folds have in common."""
    chosen = [set(rows) for _, rows in rankings[rankings["selected"]].groupby(["repeat", "fold"])["channel"]]
    proportions = [len(first & second) / len(first) for first, second in combinations(chosen, 2)]
    return float(np.mean(proportions)) if proportions else np.nan
