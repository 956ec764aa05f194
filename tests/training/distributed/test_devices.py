"""Real processes, on the CPU."""

import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import torch

from tests.helpers import (
    REPO,
    SITES,
    TINY,
    config,
    edit_table,
    eeg,
    evaluate,
    finish,
    probabilities,
    refusal,
    start,
    train,
    wait_until,
)
from tinnitus_lightning.data.simulate.eeg import write_edf
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.training.distributed.devices import Devices
from tinnitus_lightning.training.distributed.options import TrainerSettings
from tinnitus_lightning.training.distributed.processes import free_port

pytestmark = pytest.mark.slow

TWO = ["trainer.devices=2", "trainer.accelerator=cpu"]
MECRL = "model._target_=tests.training.probes.ProbedMecrl"


def probing(folder, **more):
    return {"env": os.environ | {"PROBE": str(folder), **more}}


def assert_ranks_differ_in_batches_and_agree_in_weights(folder):
    batches = [(folder / f"batches-{rank}.txt").read_text().split() for rank in (0, 1)]
    assert len(batches[0]) == len(batches[1]) >= 8
    assert len(set(batches[0] + batches[1])) == 2 * len(batches[0])  # across epochs too
    torch.testing.assert_close(*(torch.load(folder / f"weights-{rank}.pt") for rank in (0, 1)), rtol=0, atol=0)


def survivors(marker):
    """The live processes that inherited this test's environment."""
    processes = psutil.process_iter(["environ", "status"])
    return [
        p for p in processes if (p.info["environ"] or {}).get("PROBE") == str(marker) and p.info["status"] != "zombie"
    ]


def test_mecrl_on_two_ranks_and_again_after_a_kill(cohort, tmp_path):
    settings = [*TINY, *TWO, MECRL, f"data.root={cohort}", f"data.cache={tmp_path}/cache"]
    printed = finish(start(*settings, f"hydra.run.dir={tmp_path}/run", **probing(tmp_path)))
    assert_ranks_differ_in_batches_and_agree_in_weights(tmp_path)
    assert printed.count("Preparing 16 of 16") == printed.count("Report:") == printed.count("Training on 2 x CPU") == 1
    assert [(tmp_path / f"threads-{rank}.txt").read_text().count("gloo") for rank in (0, 1)] == [0, 0]
    again = evaluate(tmp_path / "again", f"run={tmp_path}/run", "trust=[tests]")
    np.testing.assert_allclose(probabilities(again), probabilities(tmp_path / "run"), atol=1e-6)

    process = start(*settings, f"hydra.run.dir={tmp_path}/killed", **probing(tmp_path))
    wait_until((tmp_path / "killed/repeat0-fold0/pretrain-last.ckpt").exists)
    process.kill()
    finish(process, -9)
    wait_until(lambda: not survivors(tmp_path))
    assert not (tmp_path / "killed/metrics.json").exists()
    finish(start(*settings, f"hydra.run.dir={tmp_path}/killed", **probing(tmp_path)))
    np.testing.assert_allclose(probabilities(tmp_path / "killed"), probabilities(tmp_path / "run"), atol=1e-6)


def test_an_adversarial_model_on_two_ranks_in_bfloat16(tmp_path):
    settings = ["data=abr_demo", "model._target_=tests.training.probes.ProbedDsuda", "trainer.precision=bf16-mixed"]
    finish(start(*settings, *TWO, "debug=fast", f"hydra.run.dir={tmp_path}/run", **probing(tmp_path)))
    assert_ranks_differ_in_batches_and_agree_in_weights(tmp_path)
    assert len(probabilities(tmp_path / "run")) == 80


def test_under_torchrun_seven_windows_and_one_window_are_each_scored_once(own_cohort, tmp_path):
    for number, seconds in ((1, 6), (2, 8), (3, 2)):
        write_edf(own_cohort / f"sim-00{number}.edf", eeg(number, seconds=seconds), 128, SITES)
    tested = {0: (1, 2), 1: (3,)}
    rows = [f"sim-{n:03},{fold},{'test' if n in tested[fold] else 'train'}" for fold in tested for n in range(1, 17)]
    (tmp_path / "folds.csv").write_text("\n".join(["subject,fold,role", *rows]))
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    settings = [
        "model=smeta",
        "data=cohort",
        f"data.root={own_cohort}",
        "split=file",
        f"split.path={tmp_path}/folds.csv",
    ]
    command = [*torchrun, f"--master-port={free_port()}", REPO / "train.py", *settings, *TWO, "debug=fast"]
    finish(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True))
    [run] = (tmp_path / "outputs").glob("*/*")
    assert read_written(run / "windows.csv").groupby("fold").size().tolist() == [7, 1]


@pytest.mark.parametrize("launcher", ["variables", "srun"])
def test_two_nodes(cohort, tmp_path, launcher):
    def node(rank):
        variables = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port, "NODE_RANK": rank}
        if launcher == "srun":
            del variables["NODE_RANK"]
            variables |= {
                "SLURM_NTASKS": "2",
                "SLURM_STEP_ID": "0",
                "SLURM_NTASKS_PER_NODE": "1",
                "SLURM_JOB_NAME": "job",
            }
            variables |= {"SLURM_PROCID": rank, "SLURM_NODEID": rank, "SLURM_LOCALID": "0"}
        settings = [*TINY, MECRL, f"data.root={cohort}", "trainer.num_nodes=2", "trainer.accelerator=cpu"]
        return start(*settings, "split.only=0", f"hydra.run.dir={tmp_path}/run", **probing(tmp_path, **variables))

    port = str(free_port())
    for process in [node("0"), node("1")]:
        finish(process)
    assert_ranks_differ_in_batches_and_agree_in_weights(tmp_path)


def test_a_crash_on_one_rank_ends_the_job_and_leaves_no_process(cohort, tmp_path):
    settings = [*TINY, *TWO, MECRL, f"data.root={cohort}", f"hydra.run.dir={tmp_path}/run"]
    assert "planted crash" in finish(start(*settings, **probing(tmp_path, CRASH="1")), code=1)
    assert not survivors(tmp_path)


def test_a_rank_that_hangs_ends_the_job(cohort, tmp_path):
    settings = [
        *TINY,
        *TWO,
        MECRL,
        f"data.root={cohort}",
        f"hydra.run.dir={tmp_path}/run",
        "trainer.timeout_minutes=0.2",
    ]
    printed = finish(start(*settings, **probing(tmp_path, HANG="1")), code=1)
    # Two collectives wait at once, and gloo words the end of the second differently.
    assert "Timed out" in printed or "Application timeout" in printed
    assert not survivors(tmp_path)


def test_ctrl_c_on_two_ranks_says_how_to_go_on(cohort, tmp_path):
    settings = [*TINY, *TWO, f"data.root={cohort}", f"hydra.run.dir={tmp_path}/run", "trainer.max_epochs=12"]
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on its deafness
    process = start(*settings, start_new_session=True, **probing(tmp_path))
    signal.signal(signal.SIGINT, before)
    wait_until((tmp_path / "run/repeat0-fold0/pretrain-last.ckpt").exists)
    os.killpg(process.pid, signal.SIGINT)
    printed = finish(process, 130)
    assert f"resume={tmp_path}/run" in printed.splitlines()[-1] and "Traceback" not in printed
    assert not survivors(tmp_path)


def test_without_nccl_as_on_windows_gpus_use_gloo(monkeypatch):
    devices = Devices(TrainerSettings(**config()["trainer"]))
    for has_nccl, backend in ((False, "gloo"), (True, None)):
        monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda has=has_nccl: has)
        assert devices._ddp().process_group_backend == backend


def test_a_users_mistake_on_two_ranks_is_told_once(own_cohort, tmp_path, capfd):
    edit_table(own_cohort, lambda table: table.assign(label="control"))
    message = refusal(train, tmp_path / "run", *TINY, *TWO, f"data.root={own_cohort}")
    printed = message + "".join(capfd.readouterr())  # with what the ranks wrote themselves
    assert printed.count("one class") == 1 and "Traceback" not in printed
    assert not (tmp_path / "run").exists()
