"""Scores of held-out probabilities, with intervals from resampling subjects.

Every measure is a function of sums over subjects, so a resample is only a vector of weights.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

THRESHOLD = 0.5
RESAMPLES = 2000
MEASURES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "precision": "Precision (PPV)",
    "recall": "Recall (TPR)",
    "specificity": "Specificity (TNR)",
    "f1": "F1 (P-F1)",
    "npv": "NPV",
    "negative_f1": "N-F1",
    "brier": "Brier score",
}
FLAGS = ("simulated", "leaky", "shuffled_labels")  # keys of metrics.json that go wherever a score does
Scores = dict[str, np.ndarray]


def per_subject(windows: pd.DataFrame, by: tuple[str, ...] = ("subject", "repeat", "fold")) -> pd.DataFrame:
    """A subject's probability is the mean over the subject's windows."""
    columns = {name: "max" for name in ("label", "trained_on") if name in windows} | {"probability": "mean"}
    table = windows.groupby(list(by), sort=False, dropna=False).agg(columns).reset_index()
    return table[[*by, "label", "probability", *table.columns.intersection(["trained_on"])]]


def levels(windows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables that are scored: subjects, windows, and for ABR each ear's traces."""
    windows = windows.dropna(subset="label")
    tables = {"subject": per_subject(windows, ("subject", "repeat")), "window": windows}
    if "ear" in windows:
        tables |= {ear: windows[windows["ear"] == ear] for ear in ("left", "right")}
    return {name: table for name, table in tables.items() if len(table)}


def resampling_weights(windows: pd.DataFrame) -> pd.DataFrame:
    """(1 + RESAMPLES, n_subjects): how often each is drawn, within its class. The first row is the cohort itself."""
    labels = windows.dropna(subset="label").groupby("subject")["label"].first()
    weights, rng = np.ones((1 + RESAMPLES, len(labels))), np.random.default_rng(0)
    for members in labels.groupby(labels).indices.values():
        weights[1:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), RESAMPLES)
    return pd.DataFrame(weights, columns=labels.index)


def scores_by_repeat(table: pd.DataFrame, weights: pd.DataFrame) -> Scores:
    """Each measure as (n_repeats, n_weightings). A repeat pools its folds."""
    repeats = [_weighted_scores(rows, weights) for _, rows in table.groupby("repeat", dropna=False)]
    return {name: np.array([scores[name] for scores in repeats]) for name in MEASURES}


def over_repeats(values: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN with one class
        return np.nanmean(values, axis=0)


def interval(values: np.ndarray) -> list[float]:
    """The 95% percentile interval of the resampled values, which follow the cohort's own."""
    finite = values[1:][np.isfinite(values[1:])]
    return np.quantile(finite, [0.025, 0.975]).tolist() if len(finite) else [np.nan, np.nan]


def summarise(windows: pd.DataFrame) -> dict[str, Any]:
    """The scores of metrics.json. Without labels, `subject` and `window` are empty."""
    summary: dict[str, Any] = {key: {} for key in ("subject", "window", "intervals", "spread", "majority")}
    weights = resampling_weights(windows)
    for level, table in levels(windows).items():
        scores = scores_by_repeat(table, weights)
        means = {name: over_repeats(values) for name, values in scores.items()}
        summary[level] = {name: float(values[0]) for name, values in means.items()}
        summary["intervals"][level] = {name: interval(values) for name, values in means.items()}
        summary["spread"][level] = {name: float(pd.Series(values[:, 0]).std()) for name, values in scores.items()}
        guess = table.assign(probability=table.groupby("repeat", dropna=False)["label"].transform("mean"))
        majority = scores_by_repeat(guess, weights[:1])
        summary["majority"][level] = {name: float(over_repeats(values)[0]) for name, values in majority.items()}
    labels = windows.groupby("subject")["label"].first()
    summary["counts"] = {
        "subjects": len(labels),
        "positive": int((labels == 1).sum()),
        "negative": int((labels == 0).sum()),
        "windows": len(windows.drop_duplicates(["recording", "window"])),
    }
    return summary


def subject_auc(windows: pd.DataFrame) -> float:
    table = levels(windows).get("subject")
    if table is None:
        return np.nan
    weights = pd.DataFrame(1.0, index=[0], columns=table["subject"].unique())
    return float(over_repeats(scores_by_repeat(table, weights)["auc"])[0])


def _weighted_scores(rows: pd.DataFrame, all_weights: pd.DataFrame) -> Scores:
    owner, subjects = pd.factorize(rows["subject"])
    weights = all_weights[subjects].to_numpy()
    probability, positive = rows["probability"].to_numpy(float), rows["label"].to_numpy(int) == 1
    called = probability >= THRESHOLD

    def total(values: np.ndarray) -> np.ndarray:
        return weights @ np.bincount(owner, values, len(subjects))

    tp, fn, fp, tn = (total(truth & call) for truth in (positive, ~positive) for call in (called, ~called))
    # wins[i, j]: how often a positive row of subject i outranks a negative row of subject j; a tie is half.
    wins = np.zeros((len(subjects), len(subjects)))
    positives, their_owners = probability[positive], owner[positive]
    for j in np.unique(owner[~positive]):
        negatives = np.sort(probability[~positive & (owner == j)])
        below = np.searchsorted(negatives, positives, "left") + np.searchsorted(negatives, positives, "right")
        wins[:, j] = np.bincount(their_owners, below / 2, len(subjects))
    with np.errstate(invalid="ignore"):
        recall, specificity, count = tp / (tp + fn), tn / (tn + fp), tp + fn + fp + tn
        return {
            "auc": ((weights @ wins) * weights).sum(axis=1) / ((tp + fn) * (tn + fp)),
            "accuracy": (tp + tn) / count,
            "balanced_accuracy": (recall + specificity) / 2,
            "precision": tp / np.maximum(tp + fp, 1),  # 0 if nobody is called positive, as in scikit-learn
            "recall": recall,
            "specificity": specificity,
            "f1": 2 * tp / (2 * tp + fp + fn),
            "npv": tn / np.maximum(tn + fn, 1),
            "negative_f1": 2 * tn / (2 * tn + fp + fn),
            "brier": total((probability - positive) ** 2) / count,
        }
