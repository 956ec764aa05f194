"""Two ranks on a stand-in for NCCL, of which the second fails. Nothing is trained, so that it starts quickly.

The first rank never notices the failure, and leaving the group blocks for as long as it waits in its collective.
"""

import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import torch

from tinnitus_lightning.commands import launch, worker
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.training.distributed.devices import Devices

TRAINER = {"accelerator": "cpu", "devices": 2, "num_nodes": 1, "precision": "32-true", "timeout_minutes": None}


def wait_for_ever(*args):
    time.sleep(3600)


def train(*args):
    torch.distributed.destroy_process_group = wait_for_ever
    devices = Devices(SimpleNamespace(**TRAINER, extra={}))
    if devices.rank == 1:
        raise torch.OutOfMemoryError("CUDA out of memory (planted)")
    wait_for_ever()


if __name__ == "__main__":
    sys.modules["tinnitus_lightning.commands.train"] = SimpleNamespace(train=train)
    if "SLURM_PROCID" not in os.environ:
        worker.main()
    elif os.environ["SLURM_PROCID"] == "0":
        train()
    else:
        launch.launch({"trainer": TRAINER}, RunFolder(Path(sys.argv[1])))
