"""Every model, on what can stand in for a GPU here."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.helpers import REPO, finish, metrics, probabilities
from tests.training.distributed.standins import MODELS, WHOLE_RUNS
from tinnitus_lightning.training.distributed.processes import free_port

pytestmark = pytest.mark.slow


def stand_in(kind, folder, **variables):
    command = [sys.executable, "-m", "tests.training.distributed.standins", kind, folder]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, cwd=REPO, env=os.environ | variables, **options)


def assert_every_model_ran(printed, folder, key, value):
    """With this value among its hardware, and with the same probabilities from its checkpoint."""
    folds = [json.loads(line.removeprefix("Found:")) for line in printed.splitlines() if line.startswith("Found:")]
    assert [fold[key] for fold in folds] == [value] * len(MODELS)
    assert all(fold["difference"] < 1e-5 for fold in folds)
    assert {metrics(folder / name)["hardware"][key] for name in WHOLE_RUNS} == {value}


def test_on_a_second_device_without_float64(tmp_path):
    assert_every_model_ran(finish(stand_in("device", tmp_path)), tmp_path, "device", "FAR")
    for name in WHOLE_RUNS:
        np.testing.assert_allclose(probabilities(tmp_path / name / "again"), probabilities(tmp_path / name), atol=1e-5)


def test_on_two_ranks_under_nccls_rule(tmp_path):
    address = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port())}
    ranks = [stand_in("nccl", tmp_path, LOCAL_RANK=rank, **address) for rank in "01"]
    for printed in [finish(process) for process in ranks]:
        assert_every_model_ran(printed, tmp_path, "devices", 2)


def test_in_float16_with_loss_scaling(tmp_path):
    printed = finish(stand_in("float16", tmp_path))
    assert_every_model_ran(printed, tmp_path, "precision", "16-mixed")
    assert "Stepped: True" in printed and "Stepped: False" not in printed
