"""Subclasses that were written for version 0.1. This file uses only names of that version, and passes on it too."""

from functools import partial

import numpy as np
import pytest
import torch

import tinnitus_lightning as tl
from tests.helpers import simulate
from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.methods.base import Method, MethodSettings, Refit, Terms
from tinnitus_lightning.methods.changes import Change
from tinnitus_lightning.methods.mecrl_plus import MecrlPlus
from tinnitus_lightning.methods.supervised import Supervised
from tinnitus_lightning.methods.tangent import Tangent


def constant(count, labels):
    return np.full(count, 0.25)


class Worded(Tangent):
    def in_words(self):
        return f"{super().in_words()}, in our own variant"

    def caveats_for_new(self):
        return [*super().caveats_for_new(), "It was made for closed eyes."]

    def exact_terms(self, windows) -> tuple[float, Terms]:
        logit, terms = super().exact_terms(windows)
        return logit, terms | {("band", "theta"): 7.0}

    def refit(self, train, test) -> Refit:
        probabilities = super().refit(train, test)(np.arange(train.index["subject"].nunique()) % 2)
        return partial(constant, len(probabilities))


class Doubled(Supervised):
    def other_logits(self, windows):
        return 2 * super().other_logits(windows)


class Reversed(Supervised):
    def score(self, windows):
        return 1 - torch.cat([self.predict_step(self.tensor(chunk)) for chunk in windows.chunks()]).numpy()


class Shifted(MecrlPlus):
    changed_logits = Method.changed_logits

    def other_logits(self, windows):
        return super().other_logits(windows) + 1


class Fixed(Method):
    def __init__(self, settings: MethodSettings, layout: Layout):
        super().__init__(settings, layout)

    def changed_logits(self, index, x, changes):
        return np.array([np.full(len(x), 3.0 if number == 0 else 1.0) for number, _ in enumerate(changes)])


def settings_of(root, model, kind=None):
    settings = {"model": model, "data": "cohort", "data.root": root, "split.folds": 2, "debug": "fast"}
    return settings | ({"model._target_": f"{__name__}.{kind.__name__}"} if kind else {})


@pytest.mark.slow
def test_a_run_follows_the_old_hooks_for_words_exact_terms_and_refitting(tmp_path):
    root = simulate(tmp_path / "cohort", subjects=30, seconds=4)
    run = tl.train(settings_of(root, "tangent", Worded) | {"permutations": 1}, out=tmp_path / "run")
    assert "band covariances, in our own variant" in (run.path / "methods.md").read_text()
    assert set(run.table("repeat0-fold0/contributions").query("name == 'theta'")["contribution"]) == {7}
    assert set(run.table("permutations/0")["probability"]) == {0.25}
    doubts = run.score(root / "sim-001.edf").attrs["doubts"]
    assert "It was made for closed eyes." in [doubt.message for doubt in doubts]


@pytest.mark.slow
def test_importance_follows_other_logits_and_a_score_may_call_predict_step(cohort, tmp_path):
    def train(name, kind=None):
        return tl.train(settings_of(cohort, "mlp", kind) | {"split.only": 0}, out=tmp_path / name)

    plain, doubled, reverse = train("plain"), train("doubled", Doubled), train("reversed", Reversed)
    usual, twice = (run.table("repeat0-fold0/contributions")["contribution"] for run in (plain, doubled))
    np.testing.assert_allclose(twice, 2 * usual, atol=1e-6)
    assert usual.abs().max() > 1e-3
    np.testing.assert_allclose(reverse.windows["probability"], 1 - plain.windows["probability"], atol=1e-6)


def test_importance_follows_changed_logits(cohort):
    from tinnitus_lightning.training.explaining import contributions
    from tinnitus_lightning.training.plan import Explaining

    _, data = tl.modules(settings_of(cohort, "tangent"))
    _, windows = next(data.held_out.by_subject())
    method = Fixed(MethodSettings(name="fixed"), windows.layout)
    settings = Explaining(enabled=True, windows=1, subjects=1, channels=4)
    assert set(contributions(method, windows, windows.read(np.arange(1)), settings)["contribution"]) == {2}


@torch.no_grad()
def test_other_logits_of_mecrl_plus_reach_its_score_and_the_plain_form_of_a_change(cohort):
    plain, data = tl.modules(settings_of(cohort, "mecrl_plus"))
    shifted, _ = tl.modules(settings_of(cohort, "mecrl_plus", Shifted))
    _, windows = next(data.held_out.by_subject())
    before, after = (torch.tensor(method.eval().score(windows)).logit() for method in (plain, shifted))
    assert (after - before).numpy() == pytest.approx(1)
    x = windows.read(np.arange(len(windows)))
    before, after = (method.changed_logits(windows.index, x, [Change.none(x)]) for method in (plain, shifted))
    assert after - before == pytest.approx(1, abs=1e-4)
