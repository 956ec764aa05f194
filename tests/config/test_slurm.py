"""SLURM's time limit, with the real submitit and a stand-in for SLURM's commands."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytorch_lightning import Callback
from submitit.core.utils import FailedJobError, UncompletedJobError

from tests.helpers import REPO, TINY, call, probabilities, refusal, sweep
from tinnitus_lightning import cli
from tinnitus_lightning.methods.base import Method

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in needs bash and SIGUSR2")

# sbatch runs the job's script in the background, and again whenever the job has asked scontrol to requeue it.
COMMANDS = {
    "sbatch": """
        cp "$1" script
        export SLURM_JOB_ID=7 SLURM_NTASKS=1 SLURM_PROCID=0
        touch queued
        (while rm queued; do bash script; done; touch ended) >> slurm.log 2>&1 &
        echo Submitted batch job 7
    """,
    "srun": 'shift 5; exec "$@"',  # the first five arguments name its logs
    "scontrol": 'echo "$@" >> requests; touch queued',
    "sacct": 'echo "JobID|State"; if [ -e ended ]; then echo "7|FAILED"; else echo "7|RUNNING"; fi',
}


class TimeLimit(Callback):
    """Sends the signal with which SLURM announces the limit, once, in the second fold."""

    def __init__(self, dirpath):
        self.is_last_phase = Path(dirpath).match("repeat0-fold1/classify/*")

    def on_train_batch_end(self, trainer, *_):
        if self.is_last_phase and trainer.current_epoch == 1 and not Path("requests").exists():
            os.kill(os.getpid(), signal.SIGUSR2)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name, script in COMMANDS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(REPO), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_job_that_meets_its_time_limit_is_requeued_and_continues(slurm, cohort, run):
    limit = [f"+callbacks.limit._target_={__name__}.TimeLimit", "hydra.launcher.timeout_min=5"]
    call(cli.train, "-m", *TINY, f"data.root={cohort}", "hydra/launcher=slurm", *limit)
    assert "#SBATCH --signal=USR2@120" in Path("script").read_text()
    assert Path("requests").read_text() == "requeue 7\n"
    log = Path("slurm.log").read_text()
    assert "this job is timed-out" in log and "Continuing the run" in log
    [folder] = Path("outputs").glob("*/*-sweep")  # though the folder is named after the clock
    assert pd.read_csv(folder / "summary.csv")["status"].tolist() == ["finished"]
    np.testing.assert_allclose(probabilities(folder / "0"), probabilities(run), atol=1e-6)


def test_a_machine_without_slurm_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "slurm_local" in refusal(sweep, tmp_path / "out", "hydra/launcher=slurm")


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


@pytest.mark.slow
def test_the_same_command_continues_a_job_that_may_not_be_requeued_again(cohort, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Method, "training_step", raising(UncompletedJobError("timed-out too many times")))
    for _ in range(2):
        with pytest.raises(SystemExit, match="75"):
            call(cli.train, "-m", *TINY, f"data.root={cohort}")
    assert "Give the same command again" in capsys.readouterr().err
    assert len(list(tmp_path.glob("outputs/*/*-sweep"))) == 1


def test_a_job_that_left_no_result_is_unfinished_and_one_that_crashed_is_not(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr("submitit.AutoExecutor.map_array", raising(UncompletedJobError("no output (state: NODE_FAIL)")))
    with pytest.raises(SystemExit, match="75"):
        call(cli.train, "-m", "hydra/launcher=slurm")
    assert list(tmp_path.glob("outputs/.unfinished/*"))
    monkeypatch.setattr("submitit.AutoExecutor.map_array", raising(FailedJobError("a traceback")))
    with pytest.raises(FailedJobError):
        call(cli.train, "-m", "hydra/launcher=slurm")
