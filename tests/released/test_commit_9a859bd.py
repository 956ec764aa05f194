"""What commit 9a859bd wrote on simulated data must work in every later release. Never write commit_9a859bd/ again.

Its runs read the recordings of format1/, with two tables of their own. Their reports and figures are left out for
their size: no command reads those.
"""

import functools
import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tinnitus_lightning as tl
from tests.helpers import evaluate, metrics, probabilities, train

HERE = Path(__file__).parent
RUNS = ["tangent", "mecrl_plus", "dsuda_plus", "outcome_cnn"]


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    """The runs name their data by paths relative to this folder."""
    folder = shutil.copytree(HERE / "commit_9a859bd", tmp_path / "released")
    for recordings in ("eeg", "new", "source", "target"):
        shutil.copytree(HERE / "format1" / recordings, folder / recordings, dirs_exist_ok=True)
    monkeypatch.chdir(folder)


@pytest.mark.parametrize("run", RUNS)
def test_held_out_subjects_score_as_they_did(run):
    again = evaluate(Path("again"), f"run={run}")
    np.testing.assert_allclose(probabilities(again), probabilities(Path(run)), atol=1e-5)
    then, now = metrics(Path(run)), metrics(again)
    assert now["subject"] == pytest.approx(then["subject"], abs=1e-5)
    assert now["intervals"]["subject"]["auc"] == pytest.approx(then["intervals"]["subject"]["auc"], abs=1e-5)
    assert set(then) - {"validation", "hardware"} <= set(now)
    assert {doubt["kind"] for doubt in now["doubts"]} == {doubt["kind"] for doubt in then["doubts"]}


@pytest.mark.parametrize("keeps_cohort", [True, False])
def test_covariates_are_read_as_they_were(keeps_cohort):
    """The table has a THI of 0 for the controls, a device for each class, and hearing levels of 999 and -1 dB.

    The release took the -1 for a code, which was wrong. The codebook asks for that reading.
    """
    Path("as_then.yaml").write_text("columns: {Hearing (dB): {missing: [999, -1]}}")
    if not keeps_cohort:
        shutil.rmtree("eeg")
    then, now = metrics(Path("tangent")), metrics(evaluate(Path("again"), "run=tangent", "data.codebook=as_then.yaml"))
    assert now["adjusted"]["covariates"] == then["adjusted"]["covariates"] == ["age", "hearing_db"]
    assert now["adjusted"]["confounds"] == then["adjusted"]["confounds"]
    for score in ("auc", "interval", "covariates_auc", "overlapping"):
        assert now["adjusted"][score] == pytest.approx(then["adjusted"][score], abs=1e-6)
    assert now["groups"] == then["groups"]


@pytest.mark.parametrize("run", ["tangent", "mecrl_plus", "outcome_cnn"])
def test_new_recordings_score_as_they_did(run):
    expected = pd.read_csv("new_probabilities.csv").query("run == @run")["probability"]
    out = evaluate(Path("out"), f"run={run}", "data.root=new")
    np.testing.assert_allclose(probabilities(out, "subjects.csv"), expected, atol=1e-5)


@pytest.mark.parametrize("run", RUNS)
def test_a_run_opens_in_python(run):
    assert tl.load(run).metrics["subject"] == metrics(Path(run))["subject"]


@pytest.mark.slow
def test_runs_compare_as_they_did_and_with_a_new_run():
    train("today", "model=svm", "data=cohort", "data.root=eeg", "data.table=clinic.csv", "split.folds=2")
    out = evaluate(Path("out"), "analysis=compare", "analysis.runs=[tangent,mecrl_plus,today]")
    then = pd.read_csv("comparison.csv")
    both = then.merge(pd.read_csv(out / "comparison.csv"), on=["level", "model", "measure"])
    assert len(both) == len(then)
    np.testing.assert_allclose(both["mean_x"], both["mean_y"], atol=1e-9)


@pytest.mark.slow
def test_an_unfinished_run_resumes_to_the_probabilities_of_the_unbroken_one():
    train("unused", "resume=unfinished")
    np.testing.assert_allclose(probabilities(Path("unfinished")), probabilities(Path("mecrl_plus")), atol=1e-4)


def test_every_module_public_name_and_method_is_still_there():
    missing = []
    for module, names in json.loads(Path("public_names.json").read_text()).items():
        imported = importlib.import_module(module)
        for name in names:
            try:
                functools.reduce(getattr, name.split("."), imported)
            except AttributeError:
                missing.append(f"{module}.{name}")
    assert missing == []
