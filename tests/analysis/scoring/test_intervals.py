import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats

from tests.helpers import index_of
from tinnitus_lightning.analysis.predictions import Predictions
from tinnitus_lightning.analysis.scoring import compare, metrics
from tinnitus_lightning.analysis.scoring.intervals import Sample, auc_interval, inflation_of, share_interval
from tinnitus_lightning.data.splits import HoldOut, KFold, as_table

COMMON = {"name": "test", "val": 0, "only": None}


@pytest.mark.parametrize(("right", "count"), [(5, 5), (0, 9), (12, 20), (70, 100)])
def test_a_plain_share_gets_wilsons_interval(right, count):
    share = right / count
    resamples = share + np.array([-1, 1]) * np.sqrt(share * (1 - share) / count)
    expected = scipy.stats.binomtest(right, count).proportion_ci(method="wilson")
    assert share_interval(np.array([share, *resamples]), count, 1) == pytest.approx(expected, abs=1e-6)


def test_chance_lies_on_the_limit_where_the_mann_whitney_test_gives_5_percent():
    auc = 0.5 + 1.959964 * np.sqrt((30 + 30 + 1) / (12 * 30 * 30))
    variance = auc * (1 - auc) * (1 + 29 * ((1 - auc) / (2 - auc) + auc / (1 + auc))) / 900
    values = auc + np.array([0, -1, 1]) * np.sqrt(variance)
    assert auc_interval(values, Sample(30, 30))[0] == pytest.approx(0.5, abs=1e-5)


def test_a_perfect_score_is_as_uncertain_as_its_smaller_class():
    table = index_of([5, 40], 1).assign(repeat=0, fold=0)
    scores = metrics.measure(Predictions(table.assign(probability=table["label"])))
    intervals = {name: measure.interval for name, measure in scores.subject.items()}
    assert intervals["specificity"] == pytest.approx([5 / (5 + 1.959964**2), 1])
    assert intervals["balanced_accuracy"][0] < 0.8 and intervals["auc"][0] < 0.85
    assert all(low < high for low, high in intervals.values())


def test_the_variance_doubles_only_where_subjects_swap_roles():
    def inflation(split):
        index = index_of([20, 20], 1)
        return inflation_of(as_table(split.make(index, "unused"), index))

    assert inflation(KFold(seed=0, folds=5, repeats=3, **COMMON)) == pytest.approx(2)
    assert inflation_of(metrics.splits_behind(cross_validated(0, 0)[0])) == pytest.approx(2)
    assert inflation(HoldOut(seed=0, test=0.3, repeats=1, **COMMON)) == 1
    assert 1.2 < inflation(HoldOut(seed=0, test=0.3, repeats=5, **COMMON)) < 1.8


def cross_validated(seed, gap):
    """A nearest-centroid classifier on 30 features: its held-out probabilities, and its models' true AUC."""
    rng, index = np.random.default_rng(seed), index_of([20, 20], 1)
    y, fold = index["label"].to_numpy(), np.arange(40) % 5
    x = rng.normal(size=(40, 30)) + gap * (y[:, None] - 0.5) * np.eye(30)[0]
    logits, truths = np.empty(40), []
    for k in range(5):
        weights = x[(fold != k) & (y == 1)].mean(axis=0) - x[(fold != k) & (y == 0)].mean(axis=0)
        logits[fold == k] = x[fold == k] @ weights / np.linalg.norm(weights)
        truths.append(scipy.stats.norm.cdf(gap * weights[0] / np.linalg.norm(weights) / np.sqrt(2)))
    return index.assign(repeat=0, fold=fold, probability=scipy.special.expit(logits)), np.mean(truths)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0, 1.3])
def test_intervals_of_trained_models_cover_95_times_in_100(gap, monkeypatch):
    monkeypatch.setattr(metrics, "RESAMPLES", 300)
    splits = metrics.splits_behind(cross_validated(0, gap)[0])  # the folds are the same for every seed
    covered = []
    for seed in range(300):
        table, truth = cross_validated(seed, gap)
        low, high = metrics.measure(Predictions(table), splits, only="subject").auc.interval
        covered.append(low <= truth <= high)
    assert 0.93 <= np.mean(covered) <= 0.98


@pytest.mark.slow
def test_two_useless_models_rarely_differ(monkeypatch):
    monkeypatch.setattr(metrics, "RESAMPLES", 300)
    groups = [{name: [cross_validated([seed, i], 0)[0]] for i, name in enumerate("ab")} for seed in range(200)]
    splits = metrics.splits_behind(groups[0]["a"][0])
    rows = pd.concat(compare.differences(pair, "a", splits) for pair in groups)
    rows = rows.query("level == 'subject' and measure == 'auc'")
    assert 0.02 <= ((rows["low"] > 0) | (rows["high"] < 0)).mean() <= 0.07
