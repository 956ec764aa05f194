"""What commit 9b1b247 wrote on simulated data, in format1/, must work in every later release. Never regenerate it."""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from tinnitus_lightning.io.tables import read_written

from tests.helpers import evaluate, metrics, probabilities, refusal, train
from tinnitus_lightning.runs.folder import RunFolder

FIXTURES = Path(__file__).parent / "format1"


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    """The runs name their data by paths relative to this folder."""
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "released"))


@pytest.mark.parametrize("run", ["mecrl", "tangent", "dsuda"])
def test_held_out_subjects_score_as_they_did(run):
    again = evaluate(Path("again"), f"run={run}")
    np.testing.assert_allclose(probabilities(again), probabilities(Path(run)), atol=1e-5)
    assert metrics(again)["subject"] == pytest.approx(metrics(Path(run))["subject"], abs=1e-5)


@pytest.mark.parametrize("run", ["mecrl", "tangent"])
def test_new_recordings_score_as_they_did(run):
    expected = pd.read_csv("new_probabilities.csv").query("run == @run")["probability"]
    out = evaluate(Path("out"), f"run={run}", "data.root=new")
    np.testing.assert_allclose(probabilities(out, "subjects.csv"), expected, atol=1e-5)
    assert read_written(evaluate(out, f"run={run}", "data.root=eeg") / "subjects.csv")["trained_on"].all()


def test_a_run_says_that_it_cannot_check_new_recordings_and_keeps_its_doubts():
    doubts = metrics(evaluate(Path("out"), "run=tangent", "data.root=new"))["doubts"]
    assert {"unchecked", "simulated", "few_subjects"} <= {doubt["kind"] for doubt in doubts}


@pytest.mark.slow
def test_a_run_is_adjusted_while_its_table_is_there():
    with_recordings = metrics(evaluate(Path("a"), "run=tangent", "data.adjust=[age]"))["adjusted"]
    for path in Path("eeg").glob("*.edf"):
        path.unlink()
    without = metrics(evaluate(Path("b"), "run=tangent", "data.adjust=[age]"))["adjusted"]
    assert without == with_recordings | {"confounds": []}  # only the recordings show that of their amplitude
    assert with_recordings["covariates"] == ["age"]
    shutil.rmtree("eeg")
    assert "needs its table" in refusal(evaluate, Path("c"), "run=tangent", "data.adjust=[age]")


def test_programs_written_against_the_release_keep_working():
    from tinnitus_lightning.runs.auditing import Audit
    from tinnitus_lightning.runs.config import Builder
    from tinnitus_lightning.runs.evaluation import Analysis
    from tinnitus_lightning.runs.scoring import TrainedRun

    from tinnitus_lightning.runs import devices

    run = TrainedRun(RunFolder(Path("tangent")), {"accelerator": "cpu"})
    run.rescore(RunFolder(Path("again")), [])
    np.testing.assert_allclose(probabilities(Path("again")), probabilities(Path("tangent")), atol=1e-5)
    node = {"_target_": "tinnitus_lightning.runs.auditing.Audit", "input": {"sfreq": 128, "seconds": 2}}
    audit = Builder().build(node, Analysis, "analysis")
    audit.run(run.plan.data, run.plan.clean, RunFolder(Path("audit")), [])
    assert isinstance(audit, Audit) and len(pd.read_csv("audit/recordings.csv")) == 16
    assert devices is importlib.import_module("tinnitus_lightning.training.devices")


@pytest.mark.slow
def test_runs_compare_as_they_did_and_with_a_new_run():
    train("today", "model=svm", "data=cohort", "data.root=eeg", "split.folds=2")
    out = evaluate(Path("out"), "analysis=compare", "analysis.runs=[mecrl,tangent,today]")
    then = pd.read_csv("comparison.csv")
    both = then.merge(pd.read_csv(out / "comparison.csv"), on=["level", "model", "measure"])
    assert len(both) == len(then)
    np.testing.assert_allclose(both["mean_x"], both["mean_y"], atol=1e-9)


@pytest.mark.slow
def test_an_unfinished_run_resumes_to_the_weights_of_the_unbroken_one():
    train("unused", "resume=unfinished")
    resumed, unbroken = (read_written(Path(run, "windows.csv")) for run in ("unfinished", "mecrl"))
    pd.testing.assert_frame_equal(resumed.query("fold == 0"), unbroken.query("fold == 0"))
    # BatchNorm's statistics are now measured anew, so only the weights can agree.
    states = [torch.load(f"{run}/repeat0-fold1/model.ckpt")["state_dict"] for run in ("unfinished", "mecrl")]
    weights = [{name: value for name, value in state.items() if name.endswith("weight")} for state in states]
    torch.testing.assert_close(*weights, atol=2e-3, rtol=0)


def test_every_module_and_public_name_still_imports():
    names = json.loads(Path("public_names.json").read_text())
    missing = [
        f"{old}.{name}" for old in names for name in names[old] if not hasattr(importlib.import_module(old), name)
    ]
    assert missing == []
    assert all(importlib.import_module(old) for old in names)
