"""Choosing and checking a GPU, on made-up counts, errors and answers of nvidia-smi."""

import os
import tempfile
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import torch
from torch.torch_version import TorchVersion

from tests.helpers import REPO, config
from tinnitus_lightning.commands import launch
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.terminal import collecting
from tinnitus_lightning.training import trained
from tinnitus_lightning.training.distributed import nvidia, parallel
from tinnitus_lightning.training.distributed.claims import claiming_gpus
from tinnitus_lightning.training.distributed.devices import Devices
from tinnitus_lightning.training.distributed.options import TrainerSettings
from tinnitus_lightning.training.distributed.precision import check_precision, without_tf32


def settings(**changes):
    return TrainerSettings(**config()["trainer"] | changes)


@pytest.fixture(autouse=True)
def cpu_build(monkeypatch, tmp_path):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    monkeypatch.setattr(torch.version, "cuda", None)
    monkeypatch.setattr(torch, "__version__", TorchVersion("2.13.0+cpu"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "set_device", lambda device: None)
    monkeypatch.setattr(nvidia, "_compute_on", lambda device: None)


@pytest.fixture
def nvidia_smi(tmp_path, monkeypatch):
    def install(script):
        program = tmp_path / "nvidia-smi"
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


@pytest.mark.parametrize(
    ("answer", "advice"),
    [
        ("RTX 4070, 581.15, 8.9", "run: pip install torch==2.13.0+cu130"),
        ("A100, 535.104.05, 8.0", "(driver 535), run: pip install torch==2.13.0+cu126"),
        ("Tesla V100, 580.65.06, 7.0", "run: pip install torch==2.13.0+cu126"),
        ("RTX 5090, 572.16, 12.0", "version 580 or later, and run: pip install torch==2.13.0+cu130"),
        ("Tesla K80, 470.82, 3.7", "No build"),
        ("RTX 4070, 581.15, [N/A]", "+cu130"),
    ],
)
def test_the_advised_build_suits_the_gpu_and_its_driver(nvidia_smi, answer, advice):
    nvidia_smi(f"echo '{answer}'")
    assert advice in nvidia.unseen_gpu()


def test_the_advised_torch_is_the_pinned_one():
    assert f"torch=={nvidia._TORCH}" in (REPO / "constraints.txt").read_text().split()


def test_a_driver_that_cannot_tell_the_capability(nvidia_smi):
    nvidia_smi('case "$1" in *compute_cap*) exit 2;; esac; echo "Tesla T4, 470.82.01"')
    assert "version 525 or later" in nvidia.unseen_gpu()


def warnings_of(**changes):
    with collecting(show=False) as warnings:
        Devices(settings(**changes))
    return warnings


def test_a_run_notices_a_gpu_beside_a_torch_without_cuda(nvidia_smi, monkeypatch):
    nvidia_smi("echo 'RTX 4070, 581.15, 8.9'")
    [warning] = warnings_of()
    assert "RTX 4070" in warning and "without CUDA" in warning and "whl/cu130" in warning
    with pytest.raises(UserError, match="whl/cu130"):
        Devices(settings(accelerator="gpu"))
    assert not warnings_of(accelerator="cpu")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert not warnings_of()


def test_a_driver_without_a_gpu_gives_no_warning(nvidia_smi):
    nvidia_smi("echo 'No devices were found'; exit 6")
    assert not warnings_of()


@pytest.mark.parametrize(
    ("answer", "error", "fix"),
    [
        ("A100, 535.104.05, 8.0", "The NVIDIA driver on your system is too old (found version 12020)", "whl/cu126"),
        ("Tesla V100, 580.65.06, 7.0", "CUDA error: no kernel image is available for execution", "whl/cu126"),
        ("A100, 580.65.06, 8.0", "CUDA error: out of memory", "Another program"),
        ("A100, 580.65.06, 8.0", "CUDA unknown error", "restart"),
    ],
)
def test_a_gpu_that_is_counted_and_cannot_be_used(two_gpus, nvidia_smi, monkeypatch, answer, error, fix):
    def fail(device):
        raise RuntimeError(f"{error}\nFor debugging, ...")

    nvidia_smi(f"echo '{answer}'")
    monkeypatch.setattr(nvidia, "_compute_on", fail)
    monkeypatch.setattr(torch, "__version__", TorchVersion("2.13.0+cu130"))
    with pytest.raises(UserError) as raised:
        Devices(settings())
    message = str(raised.value)
    assert error in message and fix in message and "trainer.accelerator=cpu" in message
    assert "debugging" not in message


def test_a_job_takes_the_gpu_that_is_used_least(two_gpus):
    with claiming_gpus("auto", 1) as first:
        with claiming_gpus("auto", 1) as second:
            assert (first, second) == (1, [1])  # a count of 1 is the first GPU
        with ExitStack() as running:  # the second job has finished before the first
            assert [running.enter_context(claiming_gpus("auto", 1)) for _ in range(3)] == [[1], 1, [1]]


def test_jobs_of_two_gpus_each(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    with claiming_gpus("gpu", 2) as first, claiming_gpus("gpu", 2) as second:
        assert (first, second) == (2, [2, 3])


@pytest.mark.parametrize(("accelerator", "devices"), [("cpu", 1), ("auto", [0]), ("auto", "auto"), ("auto", 3)])
def test_a_choice_of_the_users_is_kept(two_gpus, accelerator, devices):
    with claiming_gpus("auto", 1), claiming_gpus(accelerator, devices) as claimed:
        assert claimed == devices


def test_a_fold_beside_another_gets_the_second_gpu(two_gpus, monkeypatch):
    monkeypatch.setattr("pytorch_lightning.accelerators.cuda._check_cuda_matmul_precision", lambda device: None)
    used = []
    with claiming_gpus("auto", 1):
        parallel._in_worker(lambda item, devices, *rest: used.append(devices.device), [0], settings(jobs=2), 0)
    assert used == [torch.device("cuda", 1)]


def test_a_job_of_a_sweep_gets_the_second_gpu_and_its_folder_keeps_the_count(two_gpus, tmp_path, monkeypatch):
    def train(placed, folder, *rest):
        raise LookupError(placed["trainer"]["devices"], folder.config()["trainer"]["devices"])

    monkeypatch.setattr(launch, "_train", train)
    with claiming_gpus("auto", 1), pytest.raises(LookupError) as raised:
        launch.launch(config(), RunFolder(tmp_path / "job"), sweep="sweep")
    assert raised.value.args == ([1], 1)


def test_scoring_turns_tf32_off_and_on_again(monkeypatch):
    monkeypatch.setattr(trained, "predict", lambda *args: torch.backends.cudnn.allow_tf32)
    run = SimpleNamespace(method=lambda *args: None, _inputs=lambda *args: None, devices=None)
    assert trained.Trained.predict(run, 0, 0, None) is False
    assert torch.backends.cudnn.allow_tf32


def test_a_callers_own_choice_of_tf32_is_kept():
    if not hasattr(torch.backends.cudnn, "conv"):
        pytest.skip("This torch has only one setting for TF32.")
    torch.backends.cudnn.conv.fp32_precision = "ieee"
    try:
        with without_tf32():
            pass
        assert torch.backends.cudnn.conv.fp32_precision == "ieee"
    finally:
        torch.backends.cudnn.allow_tf32 = True


def test_srun_without_a_number_of_tasks_for_each_node_is_refused(monkeypatch):
    for name, value in {"SLURM_NTASKS": "2", "SLURM_STEP_ID": "0", "SLURM_JOB_NAME": "job"}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(UserError, match="--ntasks-per-node"):
        Devices(settings(devices=2))


def test_float16_on_apples_gpu_needs_a_torch_that_honours_the_loss_scale(monkeypatch):
    check_precision(torch.device("mps"), "16-mixed")
    monkeypatch.setattr(torch, "__version__", TorchVersion("2.9.1"))
    check_precision(torch.device("mps"), "32-true")
    check_precision(torch.device("cuda"), "16-mixed")
    with pytest.raises(UserError, match="32-true"):
        check_precision(torch.device("mps"), "16-mixed")
