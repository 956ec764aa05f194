import copy
import shutil

import numpy as np
import pytest
import torch

from tests.helpers import config, edit_table, evaluate, metrics, probabilities, refusal, train
from tinnitus_lightning.data.simulate.abr import Clinic
from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.instantiate import Builder
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.methods.dsuda import Dsuda
from tinnitus_lightning.nets.dsuda import coral
from tinnitus_lightning.training.plan import Model

JUDGES = {"domain_judge", "side_judge"}
FAST = ["data=abr", "debug=fast", "data.level=[100,102]"]


@pytest.fixture(scope="module")
def clinics(tmp_path_factory):
    root = tmp_path_factory.mktemp("clinics")
    for name in ("source", "target"):
        Clinic(clinic=name, effect=0.5, shift=1, seed=0).write(root / name)
    return root


@pytest.fixture
def steps(clinics, tmp_path, monkeypatch):
    """Trains, and gives the phase, the side, the loss and the networks that changed in each optimiser step."""

    def descend(self, side, loss):
        before = copy.deepcopy(self.state_dict())
        original(self, side, loss)
        changed = {name.split(".")[0] for name, value in self.state_dict().items() if not value.equal(before[name])}
        seen.append((self.phase, side, loss.item(), changed))

    def run(*overrides):
        train(tmp_path / "run", *FAST, f"data.source={clinics}/source", f"data.target={clinics}/target", *overrides)
        return seen

    seen, original = [], Dsuda.descend
    monkeypatch.setattr(Dsuda, "descend", descend)
    return run


@pytest.mark.slow
def test_ten_steps_to_one_and_each_changes_only_its_own_side(steps):
    warmup = ("warmup", 0, {"pure", "classifier", "decoder"})
    batch = [("adapt", 0, {"pure", "variance", "classifier", "decoder"})] * 10 + [("adapt", 1, JUDGES)]
    assert [(phase, side, changed) for phase, side, _, changed in steps()] == [warmup] * 4 + batch * 4


@pytest.mark.slow
def test_a_step_limit_counts_batches_and_one_epoch_leaves_a_checkpoint(steps, tmp_path):
    assert len(steps("trainer.max_steps=3", "trainer.limit_train_batches=5")) == 3 + 3 * 11
    assert (tmp_path / "run" / "repeat0-fold0" / "model.ckpt").is_file()


@pytest.mark.slow
def test_in_bfloat16_each_step_of_a_batch_sees_new_weights(steps):
    losses = [loss for phase, side, loss, _ in steps("trainer.precision=bf16-mixed") if (phase, side) == ("adapt", 0)]
    assert len(set(losses[:10])) == 10


@pytest.mark.parametrize(("name", "side"), [("dsuda", "domain"), ("dsuda", "side"), ("suda", "domain")])
def test_the_encoders_push_against_each_discriminator(name, side):
    torch.manual_seed(0)
    other = {"domain": "side", "side": "domain"}[side]
    settings = config(f"model={name}", f"model.adapt_{other}=false", "model.alpha=100", "model.beta=100")
    model = Model.of(settings, Builder()).build(Layout(kind="abr", channels=["ABR"], sfreq=16375, n_times=40))
    model.begin_phase("adapt")
    ear, shapes = torch.arange(64) % 2, torch.randn(2, 1, 40)
    batch = {
        clinic: {
            "x": torch.rand(64, 1, 40) + shift * shapes[0] + ear[:, None, None] * shapes[1],
            "label": torch.arange(64) // 32,
            "ear": ear,
        }
        for shift, clinic in enumerate(["source", "target"])
    }
    encoders, judges = model.configure_optimizers()

    def after(optimizer, loss):
        for _ in range(100):
            model.zero_grad()
            loss().backward()
            optimizer.step()
        return model.separation(batch).item()

    start = model.separation(batch).item()
    won = after(judges, lambda: -model.separation(batch))
    assert won > start + 0.2
    assert after(encoders, lambda: model.autoencoder_losses(batch)["loss"]) < won - 0.1


def test_the_loss_adds_classification_reconstruction_and_coral():
    settings = config("model=dsuda_coral", "model.alpha=0", "model.beta=0", "model.coral=3")
    model = Model.of(settings, Builder()).build(Layout(kind="abr", channels=["ABR"], sfreq=1e4, n_times=40))
    model.begin_phase("adapt")
    labels, (source, target) = torch.arange(8) % 2, torch.rand(2, 8, 1, 40) * torch.tensor([1, 5]).view(2, 1, 1, 1)
    batch = {name: {"x": x, "label": labels, "ear": labels} for name, x in (("source", source), ("target", target))}
    x = torch.cat([source, target])[:, 0]
    rebuilt = model.decoder(torch.cat([model.pure(x), model.variance(x)], dim=1))
    expected = torch.nn.functional.binary_cross_entropy_with_logits(model(source), labels.float())
    expected = expected + (rebuilt - x).square().mean() + 3 * coral(model.embed(source), model.embed(target))
    torch.testing.assert_close(model.autoencoder_losses(batch)["loss"], expected)


def test_adaptation_starts_both_encoders_from_the_warmed_up_one():
    model = Model.of(config("model=dsuda"), Builder()).build(
        Layout(kind="abr", channels=["ABR"], sfreq=1e4, n_times=40)
    )
    torch.nn.init.normal_(model.pure[0].weight)
    model.begin_phase("adapt")
    assert model.variance[0].weight.equal(model.pure[0].weight)
    assert model.before_adaptation[0].weight.equal(model.pure[0].weight)


@pytest.mark.slow
def test_a_split_that_would_train_on_the_targets_labels_is_refused(clinics, tmp_path):
    folders = [f"data.source={clinics}/source", f"data.target={clinics}/target"]
    assert "split=target" in refusal(train, tmp_path / "out", *FAST, *folders, "model=svm", "split=kfold")


def test_coral_has_its_closed_form_value():
    x = torch.tensor([[1.0, 0], [-1, 0]])
    assert coral(x, 2 * x + 3).item() == pytest.approx(9 + (8 - 2) ** 2 / 4)


@pytest.mark.slow
def test_the_targets_labels_change_no_prediction(clinics, tmp_path):
    def run(name, change):
        target = shutil.copytree(clinics / "target", tmp_path / f"{name}-data")
        edit_table(target, change)
        return train(
            tmp_path / name, *FAST, "model=dsuda_coral", f"data.source={clinics}/source", f"data.target={target}"
        )

    true = run("true", lambda table: table)
    flipped = run("flipped", lambda table: table.replace({"control": "tinnitus", "tinnitus": "control"}))
    absent = run("absent", lambda table: table.drop(columns="label"))
    for other in (flipped, absent):
        np.testing.assert_array_equal(probabilities(other), probabilities(true))
        assert metrics(other)["validation"] == metrics(true)["validation"]
    assert metrics(flipped)["left"]["auc"] == pytest.approx(1 - metrics(true)["left"]["auc"])
    assert metrics(absent)["subject"] == {}
    assert read_written(absent / "subjects.csv")["label"].isna().sum() == 40

    windows = read_written(true / "windows.csv").set_index("recording")
    new = evaluate(tmp_path / "new", f"run={true}", f"data.root={clinics}/target/sim-001_2.csv")
    assert probabilities(new).item() == pytest.approx(windows["probability"]["sim-001_2.csv"], abs=1e-6)
    seen = evaluate(tmp_path / "seen", f"run={true}", f"data.root={clinics}/source/sim-001_2.csv")
    assert read_written(seen / "subjects.csv")["trained_on"].item()
