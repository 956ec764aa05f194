"""Scores and predictions are read back from their files, whichever release wrote them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.helpers import REPO, index_of, metrics
from tinnitus_lightning.analysis.doubts import LEAKY, SIMULATED, Doubt
from tinnitus_lightning.analysis.predictions import Predictions
from tinnitus_lightning.analysis.scoring.metrics import measure
from tinnitus_lightning.analysis.scoring.metrics_file import as_json, scores_of
from tinnitus_lightning.analysis.scoring.scores import PermutationTest
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.io.tabular.tables import read_written, write_table
from tinnitus_lightning.report.drawing import Drawing
from tinnitus_lightning.report.page import Page, Section
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.stored import stored_predictions, stored_scores

RELEASED = REPO / "tests" / "released"
FIRST = [f"format1/{run}" for run in ("mecrl", "tangent", "dsuda")]
SECOND = [f"commit_9a859bd/{run}" for run in ("tangent", "mecrl_plus", "dsuda_plus", "outcome_cnn")]


def written(scores, folder):
    write_json(folder / "metrics.json", {"format": 1} | as_json(scores))
    return metrics(folder)


@pytest.mark.parametrize("run", SECOND)
def test_released_scores_are_written_again_byte_for_byte(run, tmp_path):
    written(stored_scores(RunFolder(RELEASED / run)), tmp_path)
    assert (tmp_path / "metrics.json").read_text() == (RELEASED / run / "metrics.json").read_text()


@pytest.mark.parametrize("run", FIRST)
def test_the_first_releases_scores_keep_every_key_and_gain_their_warnings(run, tmp_path):
    scores, then = stored_scores(RunFolder(RELEASED / run)), metrics(RELEASED / run)
    now = written(scores, tmp_path)
    assert {key: now[key] for key in then} == then
    assert scores.has_doubt("simulated") and scores.has_doubt("few_subjects") and scores.pools_windows is None


@pytest.mark.parametrize("run", FIRST + SECOND)
def test_released_predictions_give_the_stored_subjects_and_auc(run):
    predictions = stored_predictions(RunFolder(RELEASED / run))
    assert predictions.has_ears == ("dsuda" in run) and not predictions.are_new
    pd.testing.assert_frame_equal(predictions.subjects_table(), read_written(RELEASED / run / "subjects.csv"))
    assert measure(predictions).auc.value == pytest.approx(metrics(RELEASED / run)["subject"]["auc"])


def test_the_kind_of_run_is_read_back_from_windows_csv(tmp_path):
    plain = Predictions(index_of([2, 2], 2).assign(repeat=0, fold=0, probability=0.3))
    visits = pd.Series("pre", plain.windows["recording"].unique())
    new = plain.as_new({"s00"}, {"s01.edf": "gain"}, visits)
    for predictions in (plain, plain.under_split("cohorts"), new):
        write_table(tmp_path / "windows.csv", predictions.windows_table())
        read = stored_predictions(RunFolder(tmp_path))
        assert vars(read) | {"windows": None} == vars(predictions) | {"windows": None}
    assert new.unseen().subjects == {"s01", "s02", "s03"}
    assert list(new.subjects_table())[-3:] == ["trained_on", "unfamiliar", "visit"]


def test_unknown_scores_inherited_warnings_and_other_keys_survive_the_file(tmp_path):
    one_class = Predictions(index_of([0, 4], 1).assign(repeat=0, fold=0, probability=0.8))
    scores = replace(measure(one_class), doubts=[SIMULATED, LEAKY.inherited()], extra={"mine": 1})
    read = scores_of(written(scores, tmp_path))
    assert read.has_labels and not read.auc.is_known and not read.is_better_than_chance
    assert read.has_doubt("simulated") and read.inherits_doubt("leaky") and not read.has_doubt("leaky")
    assert read.extra == {"mine": 1} and read.subject["recall"].value == 1


def test_a_permutation_test_counts_ties_and_decides_from_19_repeats():
    assert PermutationTest.of(0.7, [0.5, 0.7, 0.9], False).p == 3 / 4
    assert PermutationTest.of(np.nan, [0.5], False).p is None
    scores = stored_scores(RunFolder(RELEASED / SECOND[0]))
    tests = [PermutationTest.of(0.9, [0.5] * count, False) for count in (18, 19)]
    assert [replace(scores, permutation=test).deciding_p for test in tests] == [None, 0.05]


def test_a_figure_is_stamped_by_the_kind_of_warning_whatever_its_words():
    def stamp(alerts, **options):
        [(_, drawing)] = Page("", "", alerts, [Section("A", figure=Drawing(list))], **options).drawings()
        return drawing.stamp

    assert stamp([], doubts=[Doubt("leaky", "Other words."), Doubt("caveat", SIMULATED.message)]) == "leaky"
    assert stamp([SIMULATED.message]) == "simulated"  # as callers of the earlier releases give it


def test_released_functions_still_take_and_return_tables_and_dicts():
    from tinnitus_lightning.analysis.adjusted import adjusted_scores
    from tinnitus_lightning.analysis.calibration import calibration, predictive_values
    from tinnitus_lightning.analysis.metrics import levels, summarise, summary
    from tinnitus_lightning.analysis.validity import Questions, assess

    from tinnitus_lightning.report.compare import paper_tables
    from tinnitus_lightning.report.text import score_table
    from tinnitus_lightning.report.verdict import is_beyond_chance
    from tinnitus_lightning.runs.stored import stored_windows

    run = RELEASED / SECOND[0]
    then, windows, splits = metrics(run), stored_windows(RunFolder(run)), read_written(run / "splits.csv")
    now = summarise(windows, splits)
    assert json.dumps(now["intervals"]["subject"]["recall"]) == json.dumps(then["intervals"]["subject"]["recall"])
    assert score_table(now).equals(score_table(then))
    assert calibration(levels(windows)["subject"])["slope"] == pytest.approx(then["calibration"]["slope"], rel=1e-4)
    assert predictive_values(then, 0.15) == then["predictive_values"]
    assert summary(then)["subject/auc"] == then["subject"]["auc"] and is_beyond_chance(then) is True
    people = windows.drop_duplicates("subject")[["subject", "label"]].assign(site="one")
    assert assess(windows, splits, Questions(people, [], [], None))["counts"] == then["counts"]
    assert adjusted_scores(windows, people.set_index("subject"), None)["auc"] == pytest.approx(then["subject"]["auc"])
    tables = paper_tables(pd.read_csv(RELEASED / "format1" / "comparison.csv"), None)
    assert list(tables) == [f"Per {level}: mean (SD over runs and repeats)" for level in ("subject", "window")]
