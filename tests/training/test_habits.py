"""What Lightning's users expect of a run."""

import struct

import numpy as np
import pytest
from pytorch_lightning import Callback
from tensorboardX.proto.event_pb2 import Event

from tests.helpers import TINY, evaluate, probabilities, train
from tinnitus_lightning.io.tabular.tables import read_written

pytestmark = pytest.mark.slow

RATES = []


class Rates(Callback):
    def __init__(self, phase):
        self.phase = phase

    def on_train_batch_start(self, trainer, module, batch, index):
        if module.phase == self.phase:
            RATES.append(trainer.optimizers[0].param_groups[0]["lr"])


@pytest.fixture
def one_fold(cohort, tmp_path):
    return lambda *settings: train(tmp_path / "run", *TINY, f"data.root={cohort}", "split.only=0", *settings)


def scalars(path):
    content, at = path.read_bytes(), 0
    while at < len(content):
        [length] = struct.unpack_from("<Q", content, at)
        yield from Event.FromString(content[at + 12 : at + 12 + length]).summary.value
        at += length + 16


def test_callbacks_a_logger_and_a_profiler_write_beside_the_fold_and_change_no_result(one_fold, run, tmp_path):
    out = one_fold("callbacks=[model_checkpoint,lr_monitor]", "logger=tensorboard", "+trainer.profiler=simple")
    phase = out / "repeat0-fold0" / "classify"
    logged = [value for path in phase.glob("events.*") for value in scalars(path)]
    curve = read_written(out / "repeat0-fold0" / "curves.csv").query("phase == 'classify'")["train_loss"]
    assert [value.simple_value for value in logged if value.tag == "train_loss"] == pytest.approx(curve.tolist())
    assert "lr-Adam" in {value.tag for value in logged}
    assert len(list(phase.glob("checkpoints/*.ckpt"))) == 2
    assert "training_step" in next(phase.glob("*profile*")).read_text()
    np.testing.assert_array_equal(
        probabilities(out), read_written(run / "windows.csv").query("fold == 0")["probability"]
    )


def test_any_logger_can_be_named(one_fold):
    out = one_fold("logger=custom", "logger.lightning._target_=pytorch_lightning.loggers.CSVLogger")
    assert "train_loss" in next(out.glob("*/pretrain/**/metrics.csv")).read_text()


def test_early_stopping_gets_validation_subjects_and_ends_the_phase(one_fold):
    stopping = [
        "callbacks=early_stopping",
        "callbacks.early_stopping.patience=1",
        "+callbacks.early_stopping.min_delta=9",
    ]
    out = one_fold(*stopping, "model.pretrain.epochs=0", "trainer.max_epochs=9")
    assert len(read_written(out / "repeat0-fold0" / "curves.csv")) == 2


def test_the_cosine_schedule_counts_optimiser_steps_and_scoring_needs_no_callback(one_fold, tmp_path):
    RATES.clear()
    own = [f"+callbacks.rates._target_={__name__}.Rates", "+callbacks.rates.phase=classify"]
    schedule = ["model.classify.epochs=2", "model.classify.steps=8", "trainer.limit_train_batches=null"]
    out = one_fold(*own, *schedule, "model.pretrain.epochs=0", "+trainer.accumulate_grad_batches=4")
    assert RATES[::4] == pytest.approx(5e-3 * (1 + np.cos(np.pi * np.arange(4) / 4)) / 2)
    np.testing.assert_allclose(probabilities(evaluate(tmp_path / "again", f"run={out}")), probabilities(out))


def test_validating_every_other_epoch_leaves_gaps_in_the_curve(one_fold):
    out = one_fold("+trainer.check_val_every_n_epoch=2", "trainer.max_epochs=4", "+trainer.gradient_clip_val=1")
    curve = read_written(out / "repeat0-fold0" / "curves.csv").query("phase == 'pretrain'")
    assert curve["val_loss"].notna().tolist() == [False, True, False, True]
