import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as sk

from tests.helpers import index_of
from tinnitus_lightning.analysis.predictions import Predictions
from tinnitus_lightning.analysis.scoring import compare
from tinnitus_lightning.analysis.scoring.metrics import measure, resample, resampling_weights


def predictions(seed=0, subjects=(12, 18), windows=6, gap=1.0):
    rng, table = np.random.default_rng(seed), index_of(list(subjects), windows)
    logits = gap * (table["label"] - 0.5) + np.repeat(rng.normal(size=sum(subjects)), windows)
    return table.assign(
        repeat=0, fold=0, probability=(1 / (1 + np.exp(-logits - rng.normal(0, 0.3, len(table))))).round(2)
    )


def test_every_measure_of_a_resample_equals_scikit_learns():
    table = predictions()
    weights = resampling_weights(table)[:3]
    scores = resample(table, weights, by_site=False)
    y, p = table["label"], table["probability"]
    for row in range(3):
        w = {"sample_weight": table["subject"].map(weights.loc[row])}
        expected = {
            "auc": sk.roc_auc_score(y, p, **w),
            "accuracy": sk.accuracy_score(y, p >= 0.5, **w),
            "balanced_accuracy": sk.balanced_accuracy_score(y, p >= 0.5, **w),
            "precision": sk.precision_score(y, p >= 0.5, **w),
            "recall": sk.recall_score(y, p >= 0.5, **w),
            "specificity": sk.recall_score(y, p >= 0.5, pos_label=0, **w),
            "f1": sk.f1_score(y, p >= 0.5, **w),
            "npv": sk.precision_score(y, p >= 0.5, pos_label=0, **w),
            "negative_f1": sk.f1_score(y, p >= 0.5, pos_label=0, **w),
            "brier": sk.brier_score_loss(y, p, **w),
        }
        assert {name: values[0, row] for name, values in scores.items()} == pytest.approx(expected)


def test_repeats_are_averaged_beside_the_majority_class():
    tables = [predictions(seed).assign(repeat=seed) for seed in range(3)]
    means = [table.groupby("subject")[["label", "probability"]].mean() for table in tables]
    aucs = [sk.roc_auc_score(mean["label"], mean["probability"]) for mean in means]
    scores = measure(Predictions(pd.concat(tables))).subject
    assert scores["auc"].value == pytest.approx(np.mean(aucs))
    assert scores["auc"].spread == pytest.approx(np.std(aucs, ddof=1))
    assert [scores[name].majority for name in ("accuracy", "auc", "brier")] == pytest.approx([0.6, 0.5, 0.24])


def test_more_windows_of_the_same_people_do_not_narrow_an_interval():
    few, many = (measure(Predictions(pd.concat([predictions()] * copies))) for copies in (1, 20))
    assert many.levels["window"]["auc"].interval == pytest.approx(few.levels["window"]["auc"].interval)


def test_each_site_is_scored_by_itself():
    """One site has mostly patients and low probabilities. Within each, the model is at chance."""
    labels, probability = [1, 1, 1, 0, 0, 0, 0, 1], [0.1, 0.1, 0.1, 0.1, 0.9, 0.9, 0.9, 0.9]
    table = index_of([8, 0], 1).assign(label=labels, probability=probability, repeat=0, fold=[0] * 4 + [1] * 4)
    assert measure(Predictions(table).under_split("kfold")).auc.value == 0.25
    assert measure(Predictions(table).under_split("cohorts")).auc.value == 0.5


def test_differences_are_paired():
    table = predictions()
    groups = {"a": [table], "twin": [table], "better": [predictions(gap=2.5)]}
    rows = compare.differences(groups, "a").query("level == 'subject' and measure == 'auc'").set_index("model")
    assert rows.loc["twin", ["difference", "low", "high"]].tolist() == [0, 0, 0]
    assert 0 < rows.loc["better", "low"] < rows.loc["better", "difference"] < rows.loc["better", "high"]
