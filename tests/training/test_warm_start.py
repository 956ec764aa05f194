"""`model.init=RUN` and `select.run=RUN`."""

import shutil

import pytest
import torch

from tests.helpers import TINY, edit_table, evaluate, refusal, simulate, train
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.methods.base import Method


def test_each_fold_starts_from_the_same_folds_encoder(run, cohort, tmp_path, monkeypatch):
    starts = []
    monkeypatch.setattr(Method, "on_train_start", lambda self: starts.append(self.encoder.spatial.weight.clone()))
    train(tmp_path, *TINY, f"data.root={cohort}", f"model.init={run}", "model.pretrain.epochs=0", "seed=5")
    stored = [torch.load(run / f"repeat0-fold{fold}" / "pretrain.ckpt")["state_dict"] for fold in (0, 1)]
    torch.testing.assert_close(starts, [state["encoder.spatial.weight"] for state in stored])


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("split.seed=1", "was trained on recordings of sim-"),
        ("permutations=2", "no permutations"),
        ("model.encoder.blocks=2", "another size"),
        ("model.only_band=gamma", "other bands"),
        ("model.input.seconds=1", "256 samples"),
    ],
)
def test_weights_that_saw_the_held_out_or_do_not_fit_are_refused(run, cohort, tmp_path, setting, cause):
    assert cause in refusal(train, tmp_path, *TINY, f"data.root={cohort}", f"model.init={run}", setting)


def test_copies_under_other_names_are_refused(run, cohort, tmp_path):
    copy = shutil.copytree(cohort, tmp_path / "copy")
    edit_table(copy, lambda table: table.assign(subject="new-" + table["subject"]))
    settings = [*TINY, f"data.root={copy}", f"model.init={run}", "split.seed=1", "model.init_other_people=true"]
    assert "recordings of new-sim" in refusal(train, tmp_path / "out", *settings)


@pytest.mark.parametrize("setting", ["split.seed=1", "permutations=2"])
def test_a_ranking_by_weights_that_saw_the_held_out_is_refused_under_any_names(run, cohort, tmp_path, setting):
    copy = shutil.copytree(cohort, tmp_path / "copy")
    edit_table(copy, lambda table: table.assign(subject="new-" + table["subject"]))
    ranked = ["select.method=weights", f"select.run={run}", "select.band=theta"]
    assert "on new-sim" in refusal(train, tmp_path / "out", *TINY, f"data.root={copy}", *ranked, setting)
    assert not (tmp_path / "out").exists()


def test_what_the_first_run_saw_is_remembered_through_the_second(run, cohort, tmp_path):
    others = simulate(tmp_path / "others", seed=9)
    settings = [*TINY, f"data.root={others}", f"model.init={run}", "split.seed=1"]
    assert "model.init_other_people=true" in refusal(train, tmp_path / "second", *settings)
    second = train(tmp_path / "second", *settings, "model.init_other_people=true")
    assert read_written(evaluate(tmp_path / "out", f"run={second}", f"data.root={cohort}") / "subjects.csv")[
        "trained_on"
    ].any()
    third = [*TINY, f"data.root={cohort}", f"model.init={second}", "model.init_other_people=true", "split.seed=2"]
    assert "was trained on recordings" in refusal(train, tmp_path / "third", *third)
