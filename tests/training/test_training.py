import shutil

import numpy as np
import pytest
import torch
import yaml

from tests.helpers import SITES, TINY, call, edit_table, eeg, evaluate, metrics, probabilities, refusal, simulate, train
from tinnitus_lightning import cli
from tinnitus_lightning.data.simulate.eeg import write_edf
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs import checkpoints
from tinnitus_lightning.training.distributed import clock
from tinnitus_lightning.training.phase import Progress

pytestmark = pytest.mark.slow

SMALL_DEMO = ["data.simulation.subjects=12", "data.simulation.seconds=6", "split.only=0"]


def weights(path):
    return torch.load(path, weights_only=True)["state_dict"]


def test_a_run_writes_its_whole_folder(run):
    splits, subjects, windows = (read_written(run / f"{name}.csv") for name in ("splits", "subjects", "windows"))
    assert list(splits) == ["subject", "repeat", "fold", "role"]
    assert list(subjects) == ["subject", "repeat", "fold", "label", "probability"]
    held_out = splits[splits["role"] == "test"]
    assert dict(zip(subjects["subject"], subjects["fold"], strict=True)) == dict(
        zip(held_out["subject"], held_out["fold"], strict=True)
    )
    np.testing.assert_allclose(subjects["probability"], windows.groupby("subject", sort=False)["probability"].mean())
    assert (len(windows), metrics(run)["format"], metrics(run)["simulated"]) == (160, 1, True)
    assert "torch" in yaml.safe_load((run / "config.yaml").read_text())["versions"]
    assert list(read_written(run / "repeat0-fold1" / "curves.csv")["phase"]) == ["pretrain"] * 2 + ["classify"] * 2
    assert not any("=" in path.name for path in run.rglob("*"))
    report = (run / "report.html").read_text()
    assert report.count("data:image/svg") == len(list(run.glob("figures/*.svg"))) == 8
    assert "simulated" in report and "http:" not in report


def test_the_seed_decides_the_result_and_a_fold_alone_equals_itself_after_another(run, cohort, tmp_path):
    second = read_written(run / "windows.csv").query("fold == 1")["probability"]
    alone = [*TINY, f"data.root={cohort}", "split.only=[1]"]
    np.testing.assert_array_equal(probabilities(train(tmp_path / "a", *alone)), second)
    assert not np.array_equal(probabilities(train(tmp_path / "b", *alone, "seed=1")), second)


@pytest.mark.parametrize("model", [TINY, ["model=outcome_cnn"], ["model=tangent"], ["model=mecrl_plus"], ["model=svm"]])
def test_held_out_subjects_touch_no_weight(own_cohort, tmp_path, model):
    settings = [*{*model, *TINY[1:4]}, f"data.root={own_cohort}", "split.only=[0]"]
    first = train(tmp_path / "a", *settings)
    for seed, subject in enumerate(read_written(first / "subjects.csv")["subject"]):
        write_edf(own_cohort / f"{subject}.edf", 5 * eeg(100 + seed), 128, SITES)
    second = train(tmp_path / "b", *settings)
    torch.testing.assert_close(
        *(weights(out / "repeat0-fold0" / "model.ckpt") for out in (first, second)), rtol=0, atol=0
    )
    assert not np.array_equal(probabilities(first), probabilities(second))


@pytest.fixture
def interrupt(monkeypatch):
    """Stops a run just after its nth checkpoint. Every epoch gets one."""
    monkeypatch.setattr(clock, "_WORK_PER_SAVE", 0)

    def after(count):
        def write(path, content):
            original(path, content)
            written.append(path)
            if len(written) == count:
                raise InterruptedError

        written = []
        monkeypatch.setattr(checkpoints, "write_checkpoint", write)
        return written

    original = checkpoints.write_checkpoint
    return after


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 8])
def test_a_resumed_run_equals_an_unbroken_one_and_repeats_no_epoch(run, cohort, tmp_path, interrupt, count):
    written = interrupt(count)
    with pytest.raises(InterruptedError):
        train(tmp_path / "run", *TINY, f"data.root={cohort}")
    train(tmp_path / "unused", f"resume={tmp_path}/run")
    np.testing.assert_allclose(probabilities(tmp_path / "run"), probabilities(run), atol=1e-6)
    assert sum(path.name.endswith("last.ckpt") for path in written) == 8
    assert (tmp_path / "run/repeat0-fold0/curves.csv").read_text() == (run / "repeat0-fold0/curves.csv").read_text()
    assert not (tmp_path / "unused").exists()


@pytest.mark.parametrize(
    "settings",
    [
        ["data=abr_demo", "data.level=[100,102]", "trainer.max_epochs=3"],
        [*SMALL_DEMO, "model.pretrain.epochs=0", "model.classify.average=0.5", "trainer.max_epochs=6"],
        [
            "data=outcome_demo",
            "data.simulation.seconds=6",
            "split.only=[0]",
            "trainer.max_epochs=6",
            "trainer.workers=1",
        ],
    ],
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_two_optimisers_averaging_dropout_and_loader_workers_resume_too(tmp_path, interrupt, settings):
    unbroken = train(tmp_path / "unbroken", "debug=fast", *settings)
    interrupt(5)
    with pytest.raises(InterruptedError):
        train(tmp_path / "run", "debug=fast", *settings)
    train(tmp_path / "unused", "debug=fast", *settings, f"resume={tmp_path}/run")
    np.testing.assert_allclose(probabilities(tmp_path / "run"), probabilities(unbroken), atol=1e-6)


def test_the_first_best_epoch_is_tested_after_a_resume_and_the_last_checkpoint_holds_the_third(
    cohort, tmp_path, interrupt, monkeypatch
):
    def worsening(self, batch, index):
        self.record("val", {"loss": torch.tensor(float(self.current_epoch))})

    def remember(self, trainer, module):
        original(self, trainer, module)
        epochs.append(module.head[0].weight.detach().clone())

    epochs, original = [], Progress.on_train_epoch_end
    monkeypatch.setattr(Method, "validation_step", worsening)
    monkeypatch.setattr(Progress, "on_train_epoch_end", remember)
    interrupt(3)
    schedule = ["model.pretrain.epochs=0", "model.classify.patience=4", "trainer.max_epochs=9", "split.only=[0]"]
    with pytest.raises(InterruptedError):
        train(tmp_path / "run", *TINY, f"data.root={cohort}", *schedule)
    fold = tmp_path / "run" / "repeat0-fold0"
    last = torch.load(fold / "classify-last.ckpt", weights_only=True)
    assert last["epoch"] == 2 and [last["state_dict"]["head.0.weight"].equal(w) for w in epochs] == [False, False, True]
    train(tmp_path / "unused", f"resume={tmp_path}/run")
    assert len(read_written(fold / "curves.csv")) == 5
    assert weights(fold / "model.ckpt")["head.0.weight"].equal(epochs[0])


def test_a_phase_can_end_on_the_mean_of_its_last_weights(cohort, tmp_path, monkeypatch):
    steps = []
    monkeypatch.setattr(Method, "on_train_batch_end", lambda self, *_: steps.append(self.head[0].weight.clone()))
    schedule = ["model.pretrain.epochs=0", "model.classify.average=0.5", "trainer.max_epochs=3", "split.only=0"]
    run = train(tmp_path, *TINY, f"data.root={cohort}", *schedule)
    torch.testing.assert_close(weights(run / "repeat0-fold0/model.ckpt")["head.0.weight"], sum(steps[3:]) / 3)


def test_resuming_refuses_changed_data_or_settings(own_cohort, tmp_path, interrupt):
    interrupt(1)
    with pytest.raises(InterruptedError):
        train(tmp_path / "run", *TINY, f"data.root={own_cohort}")
    resume = f"resume={tmp_path}/run"
    assert "seed cannot change" in refusal(train, tmp_path / "x", resume, "seed=1")
    assert resume in refusal(train, tmp_path / "run", *TINY, f"data.root={own_cohort}", "seed=1")
    moved = shutil.copytree(own_cohort, tmp_path / "moved")
    write_edf(own_cohort / "sim-005.edf", eeg(77), 128, SITES)
    assert "labels of sim-005 differ" in refusal(train, tmp_path / "x", resume)
    saved = (tmp_path / "run" / "config.yaml").read_text()
    assert "does not exist" in refusal(train, tmp_path / "x", resume, "data.root=nowhere")
    assert (tmp_path / "run" / "config.yaml").read_text() == saved
    train(tmp_path / "x", resume, f"data.root={moved}")
    assert metrics(tmp_path / "run")["counts"]["subjects"] == 16


def test_a_finished_run_tells_of_changed_covariates_and_scores_renamed_files(own_cohort, tmp_path):
    settings = ["model=tangent", "data=cohort", f"data.root={own_cohort}", "split.folds=2", "importance.enabled=false"]
    run = train(tmp_path / "run", *settings)
    assert "Warning: The table's" not in call(cli.train, *settings, f"hydra.run.dir={run}")
    (own_cohort / "sim-001.edf").rename(own_cohort / "first.edf")
    edit_table(own_cohort, lambda table: table.replace("sim-001.edf", "first.edf").assign(age=table.index))
    printed = call(cli.train, *settings[:-1], f"hydra.run.dir={run}")
    assert "covariates have changed" in printed and "measured no importance" in printed
    np.testing.assert_allclose(probabilities(evaluate(tmp_path / "again", f"run={run}")), probabilities(run), atol=1e-6)


def test_folds_are_not_joined_once_a_shared_sidecar_marks_channels_bad(own_cohort, tmp_path):
    root = tmp_path / "bids"
    for number in range(1, 9):
        (folder := root / f"sub-{number}" / "eeg").mkdir(parents=True)
        (own_cohort / f"sim-00{number}.edf").rename(folder / f"sub-{number}_task-rest_eeg.edf")
    (root / "dataset_description.json").write_text("{}")
    (root / "participants.tsv").write_text(
        "participant_id\tlabel\n" + "".join(f"sub-{n}\t{n % 2}\n" for n in range(1, 9))
    )
    settings = ["model=tangent", "data=cohort", f"data.root={root}", "split.folds=2"]
    train(tmp_path / "jobs" / "0", *settings, "split.only=0")
    train(tmp_path / "jobs" / "1", *settings, "split.only=1", "importance.enabled=false")
    assert "rests on 1 of the 2 folds" in str(metrics(train(tmp_path / "whole", f"pool={tmp_path}/jobs"))["warnings"])
    (root / "task-rest_channels.tsv").write_text("name\ttype\tunits\tstatus\nT7\tEEG\tuV\tbad\n")
    assert "channels or usable stretches of sub-1" in refusal(train, tmp_path / "later", f"pool={tmp_path}/jobs")


def test_a_finished_run_and_a_users_files_are_never_overwritten(run, cohort, tmp_path):
    before = {path: path.read_bytes() for folder in (run, cohort) for path in folder.rglob("*") if path.is_file()}
    assert "already holds a run" in refusal(train, run, *TINY, f"data.root={cohort}", "seed=3")
    assert "would be overwritten" in refusal(train, cohort, *TINY, f"data.root={cohort}")
    assert "already finished" in call(cli.train, f"resume={run}", f"hydra.run.dir={tmp_path}")
    assert before == {
        path: path.read_bytes() for folder in (run, cohort) for path in folder.rglob("*") if path.is_file()
    }


def test_mixed_precision_stays_near_float32(run, cohort, tmp_path):
    mixed = probabilities(train(tmp_path, *TINY, f"data.root={cohort}", "trainer.precision=bf16-mixed"))
    assert 0 < np.abs(mixed - probabilities(run)).max() < 0.02


def test_a_permutation_test_tells_an_effect_from_none(cohort, tmp_path):
    def test(root, out):
        return metrics(
            train(
                tmp_path / out, "model=tangent", "data=cohort", f"data.root={root}", "split.folds=2", "permutations=9"
            )
        )["permutation"]

    planted = test(cohort, "a")
    assert planted["p"] == 0.1 and 0.3 < np.mean(planted["aucs"]) < 0.7
    assert test(simulate(tmp_path / "null", effect=0), "b")["p"] > 0.1


def test_hostile_names_stay_text(own_cohort, tmp_path):
    names = {"sim-001": "<script>alert(1)</script>", "sim-002": "=SUM(A1)", "tinnitus": r"$\bad{$<b>"}
    edit_table(own_cohort, lambda table: table.replace(names))
    run = train(
        tmp_path / "run", "model=tangent", "data=cohort", f"data.root={own_cohort}", r"data.positive='$\bad{$<b>'"
    )
    report = (run / "report.html").read_text()
    assert "<script>" not in report and "<b>" not in report and "&lt;script&gt;" in report
    for path in run.rglob("*.csv"):
        assert "\n=SUM" not in path.read_text()
    assert "=SUM(A1)" in set(read_written(run / "subjects.csv")["subject"])
