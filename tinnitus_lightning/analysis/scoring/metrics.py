"""Scores of held-out probabilities, with intervals from resampling subjects.

Every measure is a function of sums over subjects, so a resample is only a vector of weights.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.doubts import doubts_in, marks
from tinnitus_lightning.analysis.scoring.intervals import (
    Interval,
    Sample,
    auc_interval,
    inflation_of,
    mean_of_two,
    share_interval,
)
from tinnitus_lightning.forwards import forwarder

__getattr__ = forwarder(__name__)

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
    grouped = windows.groupby(list(by), sort=False, dropna=False)
    table = grouped.agg(columns).reset_index()
    if "label_unit" in windows:  # a subject in both classes has no label
        table["label"] = table["label"].mask(grouped["label"].nunique().to_numpy() > 1)
    return table[[*by, "label", "probability", *table.columns.intersection(["trained_on"])]]


def labelled_unit(windows: pd.DataFrame) -> tuple[str, ...]:
    """The columns that name what a label belongs to. Pooling a subject's traces by their labels would be a leak."""
    return ("subject", "recording") if "label_unit" in windows else ("subject",)


def subjects_table(windows: pd.DataFrame) -> pd.DataFrame:
    """The table of subjects.csv. New recordings get a row for each visit, and say how they are unfamiliar."""
    keys = ("subject", "repeat", "fold", *windows.columns.intersection(["visit"]))
    table = per_subject(windows, keys)
    if "unfamiliar" in windows:
        verdicts = windows.groupby(list(keys), sort=False, dropna=False)["unfamiliar"]
        table["unfamiliar"] = verdicts.agg(lambda own: "; ".join(filter(None, own.unique()))).to_numpy()
    return table[[*table.columns.drop(list(keys[3:])), *keys[3:]]]


def with_sites(windows: pd.DataFrame, split: str) -> pd.DataFrame:
    """Under `split=cohorts` each fold is a site. Pooled, their shares of patients would move the AUC."""
    return windows.assign(site=windows["fold"]) if split == "cohorts" else windows


def levels(windows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables that are scored: subjects, windows, and for ABR each ear's traces."""
    windows = windows.dropna(subset="label")
    sites = windows.columns.intersection(["site"])
    tables = {"subject": per_subject(windows, (*labelled_unit(windows), "repeat", *sites)), "window": windows}
    if "ear" in windows:
        tables |= {ear: windows[windows["ear"] == ear] for ear in ("left", "right")}
    return {name: table for name, table in tables.items() if len(table)}


def resampling_weights(windows: pd.DataFrame) -> pd.DataFrame:
    """(1 + RESAMPLES, n_subjects): how often each is drawn, within its class. The first row is the cohort itself."""
    labels = windows.dropna(subset="label").groupby("subject")["label"].agg(["min", "max"]).mean(axis=1)
    weights, rng = np.ones((1 + RESAMPLES, len(labels))), np.random.default_rng(0)
    for members in labels.groupby(labels).indices.values():
        weights[1:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), RESAMPLES)
    return pd.DataFrame(weights, columns=labels.index)


def scores_by_repeat(table: pd.DataFrame, weights: pd.DataFrame) -> Scores:
    """Each measure as (n_repeats, n_weightings). A repeat pools its folds, and averages its sites."""
    repeats = []
    for _, rows in table.groupby("repeat", dropna=False):
        parts = [part for _, part in rows.groupby("site")] if "site" in rows else [rows]
        sites = [_weighted_scores(part, weights) for part in parts]
        repeats.append({name: over_repeats(np.array([scores[name] for scores in sites])) for name in MEASURES})
    return {name: np.array([scores[name] for scores in repeats]) for name in MEASURES}


def over_repeats(values: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN with one class
        return np.nanmean(values, axis=0)


def sample_of(table: pd.DataFrame, inflation: float) -> Sample:
    negatives, positives = (table["subject"][table["label"] == label].nunique() for label in (0, 1))
    return Sample(negatives, positives, inflation)


def splits_behind(windows: pd.DataFrame) -> pd.DataFrame:
    """For want of splits.csv: in each fold, all the other subjects are taken to have trained."""
    tested = windows[["subject", "repeat", "fold"]].drop_duplicates().assign(role="test")
    everyone = tested[["repeat", "fold"]].drop_duplicates().merge(tested[["subject"]].drop_duplicates(), how="cross")
    return everyone.merge(tested, how="left").fillna({"role": "train"})


def summarise(windows: pd.DataFrame, splits: pd.DataFrame | None = None, only: str | None = None) -> dict[str, Any]:
    """The scores of metrics.json, or those of the level `only`. Without labels, `subject` and `window` are empty."""
    summary: dict[str, Any] = {key: {} for key in ("subject", "window", "intervals", "spread", "majority")}
    weights = resampling_weights(windows)
    inflation = inflation_of(splits_behind(windows) if splits is None else splits)
    for level, table in levels(windows).items():
        if only not in (None, level):
            continue
        scores = scores_by_repeat(table, weights)
        means = {name: over_repeats(values) for name, values in scores.items()}
        summary[level] = {name: float(values[0]) for name, values in means.items()}
        summary["intervals"][level] = {
            name: list(pair) for name, pair in _intervals(means, sample_of(table, inflation)).items()
        }
        summary["spread"][level] = {name: float(pd.Series(values[:, 0]).std()) for name, values in scores.items()}
        guess = table.assign(probability=table.groupby("repeat", dropna=False)["label"].transform("mean"))
        majority = scores_by_repeat(guess, weights[:1])
        summary["majority"][level] = {name: float(over_repeats(values)[0]) for name, values in majority.items()}
    summary["mean_of_sites"] = "site" in windows
    summary["label_unit"] = "trace" if "label_unit" in windows else "subject"
    summary["counts"] = {
        "subjects": windows["subject"].nunique(),
        "positive": windows["subject"][windows["label"] == 1].nunique(),
        "negative": windows["subject"][windows["label"] == 0].nunique(),
        "windows": len(windows.drop_duplicates(["recording", "window"])),
    }
    return summary


def summary(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The same keys for every model, so that runs line up in a table."""
    scores = {f"{level}/{name}": metrics[level].get(name) for level in ("subject", "window") for name in MEASURES}
    low, high = metrics["intervals"].get("subject", {}).get("auc", (None, None))
    scores |= {
        "subject/auc_low": low,
        "subject/auc_high": high,
        "adjusted/auc": (metrics.get("adjusted") or {}).get("auc"),
        "validation/auc": metrics["validation"]["auc"],
    }
    return scores | {flag: metrics[flag] for flag in FLAGS} | {"doubts": ", ".join(marks(doubts_in(metrics)))}


def subject_auc(windows: pd.DataFrame) -> float:
    table = levels(windows).get("subject")
    if table is None:
        return np.nan
    weights = pd.DataFrame(1.0, index=[0], columns=table["subject"].unique())
    return float(over_repeats(scores_by_repeat(table, weights)["auc"])[0])


def _intervals(scores: Scores, sample: Sample) -> dict[str, Interval]:
    negatives, positives = sample.negatives, sample.positives
    recall, specificity = scores["recall"][0], scores["specificity"][0]
    called = np.nansum([recall * positives, (1 - specificity) * negatives])
    counts = {
        "accuracy": negatives + positives,
        "precision": called,
        "recall": positives,
        "specificity": negatives,
        "f1": positives,
        "npv": negatives + positives - called,
        "negative_f1": negatives,
        "brier": 3 * (negatives + positives),  # squared errors vary about a third as much as right and wrong do
    }
    found = {name: share_interval(scores[name], count, sample.inflation) for name, count in counts.items()}
    found["auc"] = auc_interval(scores["auc"], sample)
    low, high = mean_of_two((recall, specificity), (found["recall"], found["specificity"]))
    shift = scores["balanced_accuracy"][0] - (recall + specificity) / 2  # not 0 where a site has one class
    found["balanced_accuracy"] = (float(np.clip(low + shift, 0, 1)), float(np.clip(high + shift, 0, 1)))
    return {name: found[name] for name in MEASURES}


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
