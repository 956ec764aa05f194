"""The one path of prediction, and a method's collaborators. test_contract.py compares every model with its run."""

import doctest

import numpy as np
import pytest
import torch

import tinnitus_lightning as tl
from tinnitus_lightning.methods import base, wording
from tinnitus_lightning.methods.collaborators import can_refit, explainer_of, wording_of
from tinnitus_lightning.methods.explainers import Explainer
from tinnitus_lightning.methods.mecrl_plus import MecrlPlus
from tinnitus_lightning.methods.tangent import Tangent
from tinnitus_lightning.methods.wording import Wording


def modules(cohort, model):
    return tl.modules({"model": model, "data": "cohort", "data.root": cohort, "split.folds": 2})


def test_windows_of_several_subjects_are_scored_subject_by_subject(cohort):
    method, data = modules(cohort, "tangent")
    alone = torch.cat([method.predict_step(windows) for _, windows in data.held_out.by_subject()])
    torch.testing.assert_close(method.predict_step(data.held_out), alone)
    assert len(alone.unique()) == 8


def test_predicting_ignores_the_mode_and_the_precision_and_leaves_them_as_they_were(cohort):
    method, data = modules(cohort, "eegnet")
    x = torch.from_numpy(data.held_out.read(np.arange(4)))
    expected = method.eval()(x).sigmoid()
    method.train().net.head.eval()
    modes = [layer.training for layer in method.modules()]
    with torch.autocast("cpu"):
        torch.testing.assert_close(method.predict_step(x), expected)
    assert [layer.training for layer in method.modules()] == modes


@pytest.mark.parametrize("batch", [torch.zeros(19, 256), [torch.zeros(1, 19, 256)]], ids=["one window", "a list"])
def test_what_is_no_batch_of_windows_is_refused(cohort, batch):
    with pytest.raises(tl.UserError, match=r"one window of the shape \(19, 256\)"):
        modules(cohort, "eegnet")[0].predict_step(batch)


def test_hparams_hold_the_settings_also_after_loading(run):
    for method in (tl.load(run).models()[0], base.Method.load_from_checkpoint(run / "repeat0-fold0" / "model.ckpt")):
        assert method.hparams.name == "mecrl_small" and method.hparams.encoder["widths"] == [4]


def test_the_hook_of_the_most_derived_class_decides(cohort):
    class Ones(Explainer):
        def exact_terms(self, windows):
            return 1.0, {}

    class Old(Tangent):
        def in_words(self):
            return "old"

        def exact_terms(self, windows):
            return 2.0, {}

    class New(Old):
        def configure_wording(self):
            return Wording("new", ("A caveat.",))

        def configure_explainer(self):
            return Ones(self)

    tangent, data = modules(cohort, "tangent")
    old, new = (kind(tangent.settings, tangent.layout) for kind in (Old, New))
    assert (wording_of(old), wording_of(new)) == (Wording("old"), Wording("new", ("A caveat.",)))
    assert [explainer_of(method).exact_terms(data.held_out) for method in (old, new)] == [(2, {}), (1, {})]
    assert can_refit(Tangent) and not can_refit(Old) and not can_refit(MecrlPlus)


@pytest.mark.parametrize("module", [base, wording])
def test_the_examples_run(module):
    results = doctest.testmod(module)
    assert results.attempted and not results.failed
