"""A rank that fails must end, although leaving its group blocks."""

import os
import subprocess
import sys
import threading

import pytest

from tests.helpers import REPO
from tinnitus_lightning.commands import launch
from tinnitus_lightning.errors import Stopped, Terminated
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.training.distributed import leaving, processes

MODULE = "tests.training.distributed.failing_rank"


@pytest.mark.slow
def test_the_command_ends_with_the_error_of_its_failed_rank(tmp_path, monkeypatch):
    is_going_well = processes._is_going_well
    polls = iter(range(2000))  # so that a rank that hangs fails the test
    monkeypatch.setattr(processes, "_is_going_well", lambda ranks: next(polls) >= 0 and is_going_well(ranks))
    job = {"config": {}, "folder": str(tmp_path), "sweep": None, "resuming": False}
    with pytest.raises(RuntimeError, match=r"out of memory \(planted\)"):
        processes.run_ranks(MODULE, job, 2, 1)


@pytest.mark.slow
def test_a_failed_rank_that_srun_started_shows_its_error_and_ends(tmp_path):
    variables = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(processes.free_port())}
    variables |= {"SLURM_NTASKS": "2", "SLURM_STEP_ID": "0", "SLURM_JOB_NAME": "job", "SLURM_NODEID": "0"}
    variables["SLURM_NTASKS_PER_NODE"] = "2"

    def start(rank):
        environment = os.environ | variables | {"SLURM_PROCID": rank, "SLURM_LOCALID": rank}
        command = [sys.executable, "-m", MODULE, tmp_path]
        return subprocess.Popen(command, cwd=REPO, env=environment, stderr=subprocess.PIPE, text=True)

    with start("0") as waiting, start("1") as failing:
        try:
            _, printed = failing.communicate(timeout=200)
            assert failing.returncode == 1 and "out of memory (planted)" in printed
            assert waiting.poll() is None
        finally:
            waiting.kill()
            failing.kill()


@pytest.fixture
def exits(monkeypatch):
    """The codes with which the process would have been ended by force."""
    codes = []
    monkeypatch.setattr(leaving.os, "_exit", codes.append)
    monkeypatch.setattr(leaving, "_is_leaving", threading.Event())
    monkeypatch.setattr(leaving, "_has_left", threading.Event())
    return codes


def fail_with(error):
    """Returns the thread that watches the exit."""
    before = set(threading.enumerate())
    with pytest.raises(type(error)), leaving.ending_after_failure():
        raise error
    [watcher] = set(threading.enumerate()) - before
    return watcher


@pytest.mark.parametrize(
    ("error", "code"), [(Stopped("full"), 75), (Terminated(143), 143), (KeyboardInterrupt(), 130), (OSError(), 1)]
)
def test_a_blocked_rank_keeps_its_exit_code(exits, monkeypatch, error, code):
    monkeypatch.setattr(leaving, "_SECONDS_TO_LEAVE", 0)
    watcher = fail_with(error)
    assert not exits
    with leaving.leaving_groups():
        watcher.join()
    assert exits == [code]


def test_a_rank_that_can_leave_is_not_ended_by_force(exits):
    watcher = fail_with(Stopped("time is up"))
    with leaving.leaving_groups():
        pass
    watcher.join()
    assert not exits


def test_a_crashed_rank_does_not_go_on_to_the_next_job_of_a_sweep(exits, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("LOCAL_RANK", "1")
    monkeypatch.setattr(launch, "_has_other_ranks", lambda: True)
    monkeypatch.setattr(launch, "_train", lambda *args: 1 / 0)
    threads = set(threading.enumerate())
    with pytest.raises(SystemExit, match="1"):
        launch.launch({"trainer": {}}, RunFolder(tmp_path), sweep="sweep")
    assert "ZeroDivisionError" in capsys.readouterr().err
    leaving._has_left.set()
    leaving._is_leaving.set()
    for watcher in set(threading.enumerate()) - threads:  # once the patches are undone, it would really exit
        watcher.join()
