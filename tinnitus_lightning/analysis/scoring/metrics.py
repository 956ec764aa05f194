"""The measures of two classes, with intervals from a stratified bootstrap over subjects.

Every measure is a function of sums over subjects, so a resample is only a vector of weights.
"""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.predictions import Predictions, PredictionsOrTable
from tinnitus_lightning.analysis.scoring import scores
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
    "recall": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "npv": "NPV",
    "negative_f1": "F1, negative class",
    "brier": "Brier score",
}
FLAGS = ("simulated", "leaky", "shuffled_labels")  # keys of metrics.json that go wherever a score does

Resampled = Mapping[str, np.ndarray]
"""By a measure's name, its values. The last axis has the cohort itself, followed by its resamples."""


def measure(predictions: Predictions, splits: pd.DataFrame | None = None, only: str | None = None) -> scores.Scores:
    """Compute every measure at every level, with its interval.

    Args:
        predictions: Of subjects that no model trained on. Those without a label are only counted.
        splits: The table of splits.csv. Without it, all other subjects are taken to have trained in each fold.
        only: The one level to compute, such as `subject`.
    """
    windows = predictions.windows
    weights = resampling_weights(windows)
    inflation = inflation_of(splits_behind(windows) if splits is None else splits)
    levels = {
        level: _measure_level(table, weights, inflation, predictions.by_site)
        for level, table in predictions.levels().items()
        if only is None or level == only
    }
    counts = scores.Counts(
        subjects=windows["subject"].nunique(),
        positive=_count_subjects(windows, label=1),
        negative=_count_subjects(windows, label=0),
        windows=len(windows.drop_duplicates(["recording", "window"])),
    )
    return scores.Scores(levels, counts, mean_of_sites=predictions.by_site, labels_traces=predictions.labels_traces)


def subject_auc(windows: PredictionsOrTable) -> float:
    """The AUC per subject without an interval, which is quick. NaN unless both classes are present."""
    predictions = Predictions.of(windows)
    table = predictions.levels().get("subject")
    if table is None:
        return np.nan
    weights = pd.DataFrame(1.0, index=[0], columns=table["subject"].unique())
    return over_repeats(resample(table, weights, predictions.by_site)["auc"]).item()


def resampling_weights(windows: pd.DataFrame) -> pd.DataFrame:
    """How often each subject is drawn within its class, as (1 + RESAMPLES, n_subjects). Row 0 is the cohort itself."""
    # A subject with traces of both classes gets 0.5, and so is in a third stratum.
    strata = windows.dropna(subset="label").groupby("subject")["label"].agg(["min", "max"]).mean(axis=1)
    weights = np.ones((1 + RESAMPLES, len(strata)))
    rng = np.random.default_rng(0)
    for members in strata.groupby(strata).indices.values():
        weights[1:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), RESAMPLES)
    return pd.DataFrame(weights, columns=strata.index)


def resample(table: pd.DataFrame, weights: pd.DataFrame, by_site: bool) -> Resampled:
    """Each measure as (n_repeats, n_weightings). A repeat pools its folds, or with `by_site` averages its sites."""
    repeats: list[Resampled] = []
    for _, rows in table.groupby("repeat", dropna=False):
        if by_site:
            sites = [_weighted_scores(site, weights) for _, site in rows.groupby("site")]
            repeats.append({name: over_repeats(np.array([site[name] for site in sites])) for name in MEASURES})
        else:
            repeats.append(_weighted_scores(rows, weights))
    return {name: np.array([repeat[name] for repeat in repeats]) for name in MEASURES}


def over_repeats(values: np.ndarray) -> np.ndarray:
    """The mean over the first axis, of the values that are known."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN with one class
        return np.nanmean(values, axis=0)


def sample_of(table: pd.DataFrame, inflation: float) -> Sample:
    return Sample(_count_subjects(table, label=0), _count_subjects(table, label=1), inflation)


def splits_behind(windows: pd.DataFrame) -> pd.DataFrame:
    """A stand-in for splits.csv, in which all subjects that a fold does not hold out have trained."""
    tested = windows[["subject", "repeat", "fold"]].drop_duplicates().assign(role="test")
    everyone = tested[["repeat", "fold"]].drop_duplicates().merge(tested[["subject"]].drop_duplicates(), how="cross")
    return everyone.merge(tested, how="left").fillna({"role": "train"})


def per_subject(windows: pd.DataFrame, by: tuple[str, ...] = ("subject", "repeat", "fold")) -> pd.DataFrame:
    """`Predictions.mean_by`, for a table."""
    return Predictions.of(windows).mean_by(by)


def labelled_unit(windows: pd.DataFrame) -> tuple[str, ...]:
    """`Predictions.unit_columns`, for a table."""
    return Predictions.of(windows).unit_columns


def with_sites(windows: pd.DataFrame, split: str) -> pd.DataFrame:
    """`Predictions.under_split`, for a table."""
    return Predictions.of(windows).under_split(split).windows


def _count_subjects(table: pd.DataFrame, label: int) -> int:
    return table["subject"][table["label"] == label].nunique()


def _measure_level(
    table: pd.DataFrame, weights: pd.DataFrame, inflation: float, by_site: bool
) -> dict[str, scores.Measure]:
    by_repeat = resample(table, weights, by_site)
    means = {name: over_repeats(values) for name, values in by_repeat.items()}
    intervals = _intervals(means, sample_of(table, inflation))
    prevalence = table.groupby("repeat", dropna=False)["label"].transform("mean")
    majority = resample(table.assign(probability=prevalence), weights[:1], by_site)
    return {
        name: scores.Measure(
            value=float(means[name][0]),
            interval=intervals[name],
            spread=float(pd.Series(by_repeat[name][:, 0]).std()),
            majority=over_repeats(majority[name]).item(),
        )
        for name in MEASURES
    }


def _intervals(values: Resampled, sample: Sample) -> dict[str, Interval]:
    negatives, positives = sample.negatives, sample.positives
    recall, specificity = values["recall"][0], values["specificity"][0]
    called_positive = np.nansum([recall * positives, (1 - specificity) * negatives])
    counts = {
        "accuracy": negatives + positives,
        "precision": called_positive,
        "recall": positives,
        "specificity": negatives,
        "f1": positives,
        "npv": negatives + positives - called_positive,
        "negative_f1": negatives,
        "brier": 3 * (negatives + positives),  # squared errors vary about a third as much as right and wrong do
    }
    intervals = {name: share_interval(values[name], count, sample.inflation) for name, count in counts.items()}
    intervals["auc"] = auc_interval(values["auc"], sample)
    limits = mean_of_two((recall, specificity), (intervals["recall"], intervals["specificity"]))
    shift = values["balanced_accuracy"][0] - (recall + specificity) / 2  # not 0 where a site has one class
    intervals["balanced_accuracy"] = Interval(*(float(np.clip(limit + shift, 0, 1)) for limit in limits))
    return intervals


def _weighted_scores(rows: pd.DataFrame, all_weights: pd.DataFrame) -> Resampled:
    subject_of_row, subjects = pd.factorize(rows["subject"])
    weights = all_weights[subjects].to_numpy()
    probability = rows["probability"].to_numpy(float)
    positive = rows["label"].to_numpy(int) == 1
    called = probability >= THRESHOLD

    def total(values: np.ndarray) -> np.ndarray:
        return weights @ np.bincount(subject_of_row, values, len(subjects))

    tp, fn = total(positive & called), total(positive & ~called)
    fp, tn = total(~positive & called), total(~positive & ~called)
    # wins[i, j]: how often a positive row of subject i outranks a negative row of subject j; a tie is half.
    wins = np.zeros((len(subjects), len(subjects)))
    positives, subject_of_positive = probability[positive], subject_of_row[positive]
    for j in np.unique(subject_of_row[~positive]):
        negatives = np.sort(probability[~positive & (subject_of_row == j)])
        below = np.searchsorted(negatives, positives, "left") + np.searchsorted(negatives, positives, "right")
        wins[:, j] = np.bincount(subject_of_positive, below / 2, len(subjects))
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
