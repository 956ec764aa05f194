"""A run that is stopped says how to go on, and goes on to the result of an unbroken one."""

import errno
import resource
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.helpers import SITES, TINY, call, eeg, finish, probabilities, refusal, start, train, wait_until
from tinnitus_lightning import cli
from tinnitus_lightning.data.simulate.eeg import write_edf
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs import checkpoints
from tinnitus_lightning.training.distributed import clock


@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
def test_the_very_same_command_carries_on_even_if_it_names_no_folder(cohort, run, tmp_path, monkeypatch, number, code):
    settings = [*TINY, f"data.root={cohort}"]
    process = start(*settings, cwd=tmp_path)
    wait_until(lambda: any(tmp_path.glob("outputs/*/*/repeat0-fold0/pretrain*.ckpt")))
    process.send_signal(number)
    printed = finish(process, code)
    assert ("resume=" in printed) == (number == signal.SIGTERM)

    monkeypatch.chdir(tmp_path)
    assert "Continuing the run" in call(cli.train, *settings)
    [folder] = tmp_path.glob("outputs/*/*")
    np.testing.assert_allclose(probabilities(folder), probabilities(run), atol=1e-6)


@pytest.mark.slow
def test_a_command_that_finished_starts_a_new_run(cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        call(cli.train, "model=tangent", "data=cohort", f"data.root={cohort}", "split.folds=2")
    assert len(list(tmp_path.glob("outputs/*/*"))) == 2


@pytest.mark.slow
def test_a_finished_run_is_not_passed_off_as_one_of_changed_data(own_cohort, tmp_path):
    settings = ["model=tangent", "data=cohort", f"data.root={own_cohort}", "split.folds=2"]
    train(tmp_path / "run", *settings)
    assert "already finished" in call(cli.train, *settings, f"hydra.run.dir={tmp_path}/run")
    write_edf(own_cohort / "sim-005.edf", eeg(77), 128, SITES)
    assert "sim-005 differ" in refusal(train, tmp_path / "run", *settings)


def test_max_time_leaves_the_run_unfinished(cohort, run, tmp_path, capsys):
    with pytest.raises(SystemExit, match="75"):
        train(tmp_path / "run", *TINY, f"data.root={cohort}", "+trainer.max_time={milliseconds:1}")
    assert f"resume={tmp_path}/run" in capsys.readouterr().err
    assert not (tmp_path / "run" / "report.html").exists()
    train(tmp_path / "unused", f"resume={tmp_path}/run")
    np.testing.assert_allclose(probabilities(tmp_path / "run"), probabilities(run), atol=1e-6)


@pytest.fixture
def slow_disk(monkeypatch):
    """A pretended clock, on which an epoch of two steps takes 3 s, and so does a checkpoint to resume from."""
    found = SimpleNamespace(now=0, saved_epochs=[])
    write_checkpoint = checkpoints.write_checkpoint

    def write(path, content):
        write_checkpoint(path, content)
        if path.name.endswith("last.ckpt"):
            found.now += 3
            found.saved_epochs.append(content["epoch"])

    def step(self, *_):
        found.now += 1.5

    monkeypatch.setattr(checkpoints, "write_checkpoint", write)
    monkeypatch.setattr(Method, "on_train_batch_end", step)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: found.now))
    return found


@pytest.mark.slow
def test_slow_checkpoints_are_rare_and_a_stop_is_saved_and_a_kill_loses_only_time(cohort, tmp_path, slow_disk):
    settings = [*TINY, f"data.root={cohort}", "split.only=0", "importance.enabled=false", "model.only_band=theta"]
    settings += ["model.pretrain.epochs=0", "model.classify.epochs=50", "trainer.max_epochs=50"]
    unbroken = train(tmp_path / "unbroken", *settings)
    assert slow_disk.saved_epochs == [0, 40] and 3 * len(slow_disk.saved_epochs) < 0.05 * slow_disk.now

    with pytest.raises(SystemExit, match="75"):
        train(tmp_path / "run", *settings, "trainer.max_time=00:00:00:32")
    assert slow_disk.saved_epochs[2:] == [0, 9]

    def kill(self, *_):
        if self.current_epoch == 15:
            raise InterruptedError

    with pytest.MonkeyPatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(Method, "on_train_batch_start", kill)
        train(tmp_path / "run", *settings)
    assert slow_disk.saved_epochs[4:] == [10]
    train(tmp_path / "run", *settings)
    for name in ("windows.csv", "repeat0-fold0/curves.csv"):
        assert (tmp_path / "run" / name).read_text() == (unbroken / name).read_text()


@pytest.mark.parametrize(("refusals", "complete"), [(2, "curves.csv"), (99, "curves-complete.csv")])
def test_training_goes_on_while_excel_has_the_curves_open(cohort, run, tmp_path, monkeypatch, refusals, complete):
    def as_on_windows(self, target):
        if target.name == "curves.csv" and target.exists() and len(refused) < refusals:
            refused.append(target)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    refused, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", as_on_windows)
    train(tmp_path, *TINY, f"data.root={cohort}", "split.only=0")
    assert refused
    assert (tmp_path / "repeat0-fold0" / complete).read_text() == (run / "repeat0-fold0/curves.csv").read_text()
    assert ("open in another program" in (tmp_path / "report.html").read_text()) == (complete != "curves.csv")


@pytest.mark.slow
def test_the_same_command_continues_a_released_run_with_a_batch_for_each_device(cohort, tmp_path, monkeypatch):
    settings = [*TINY, f"data.root={cohort}", "split.only=0", "+trainer.max_time={milliseconds:1}"]
    with pytest.raises(SystemExit, match="75"):
        train(tmp_path, *settings, "~trainer.batch_per_device")
    seen = []
    monkeypatch.setattr(Method, "on_train_start", lambda self: seen.append(self.trainer.datamodule.sharing.name))
    for _ in range(2):
        with pytest.raises(SystemExit, match="75"):
            train(tmp_path, *settings)
    assert seen == ["SEPARATE"] * 2


def test_ctrl_c_gives_one_line_and_leaves_ctrl_c_working(cohort, tmp_path, monkeypatch, capsys):
    def interrupt(self, batch, index):
        raise KeyboardInterrupt

    monkeypatch.setattr(Method, "training_step", interrupt)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(SystemExit, match="130"):
        train(tmp_path, *TINY, f"data.root={cohort}")
    [line] = capsys.readouterr().err.splitlines()
    assert "Ctrl-C" in line and f"resume={tmp_path}" in line
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_full_disk_gives_one_line(cohort, tmp_path, monkeypatch, capsys):
    def write(path, content):
        """The system refuses to let a file grow, in the middle of torch's writing."""
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
        try:
            original(path, content)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    original = checkpoints.write_checkpoint
    monkeypatch.setattr(checkpoints, "write_checkpoint", write)
    with pytest.raises(SystemExit, match="75"):
        train(tmp_path, *TINY, f"data.root={cohort}")
    [line] = capsys.readouterr().err.splitlines()
    assert "disk or its quota is full" in line and f"resume={tmp_path}" in line
    assert not list(tmp_path.rglob("*.ckpt"))


def test_another_error_of_the_system_is_not_taken_for_a_full_disk(cohort, tmp_path, monkeypatch):
    def write(path, content):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(checkpoints, "write_checkpoint", write)
    with pytest.raises(OSError, match="Input/output"):
        train(tmp_path, *TINY, f"data.root={cohort}")
