"""Starting a run, in this process or in one for each device.

Lightning's own launcher would start the whole command again on each rank, and with it the whole
sweep. The workers here never see Hydra: they are handed one job's resolved configuration.
"""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from typing import Any

import joblib

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.targets import Config

_GRACE_SECONDS = 10


def is_launched() -> bool:
    """Whether torchrun, srun or `_run_workers` has already started one process for each device."""
    return "LOCAL_RANK" in os.environ or is_slurm_rank()


def is_slurm_rank() -> bool:
    several_tasks = int(os.environ.get("SLURM_STEP_NUM_TASKS", os.environ.get("SLURM_NTASKS", 1))) > 1
    # A batch script has its allocation's variables too, but only srun's tasks belong to a step.
    return several_tasks and "SLURM_STEP_ID" in os.environ and "LOCAL_RANK" not in os.environ


def is_leader() -> bool:
    if is_slurm_rank():
        return os.environ["SLURM_PROCID"] == "0"
    return all(int(os.environ.get(name, 0)) == 0 for name in ("RANK", "LOCAL_RANK", "NODE_RANK"))


def launch(config: Config, folder: RunFolder, sweep: str | None = None, resuming: bool = False) -> float | None:
    """Train, and return the validation subjects' AUC for a sweep to maximise."""
    leader = is_leader()
    with folder.claimed(config, resuming) if leader else nullcontext():
        devices = _count_devices(config["trainer"])
        if (devices > 1 or config["trainer"]["num_nodes"] != 1) and not is_launched():
            _run_workers({"config": config, "folder": str(folder.path), "sweep": sweep}, devices)
        else:
            from tinnitus_lightning.commands.train import train

            train(config, folder, sweep)
    return folder.read_json("metrics.json")["validation"]["auc"] if leader else None


def _count_devices(trainer: Mapping[str, Any]) -> int:
    devices = trainer["devices"]
    if devices in ("auto", -1):
        import torch

        return max(1, torch.cuda.device_count()) if trainer["accelerator"] != "cpu" else 1
    if isinstance(devices, list):
        return len(devices)
    if not isinstance(devices, int) or devices < 1:
        raise UserError(f"trainer.devices is {devices!r}. Give a count, a list of GPUs, or auto.")
    return devices


def _run_workers(job: Config, count: int) -> None:
    shared = {"OMP_NUM_THREADS": str(max(1, joblib.cpu_count() // count))}
    if job["config"]["trainer"]["num_nodes"] == 1:
        shared |= {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(_free_port())}
    elif missing := [name for name in ("MASTER_ADDR", "MASTER_PORT", "NODE_RANK") if name not in os.environ]:
        raise UserError(f"trainer.num_nodes needs srun, torchrun, or the variables {', '.join(missing)}.")
    # The workers import what this process can, such as a user's network beside train.py.
    inherited = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    workers = []
    try:
        for rank in range(count):
            worker = subprocess.Popen(
                [sys.executable, "-m", "tinnitus_lightning.commands.worker"],
                stdin=subprocess.PIPE,
                env=shared | inherited | {"LOCAL_RANK": str(rank)},
                text=True,
            )
            workers.append(worker)
            print(json.dumps(job), file=worker.stdin, flush=True)
        while not any(codes := [worker.poll() for worker in workers]) and None in codes:
            time.sleep(0.1)
    finally:
        _stop(workers)
    if 2 in codes:
        raise UserError("The run stopped for the reason above.")
    if any(codes):
        rank, code = next((rank, code) for rank, code in enumerate(codes) if code)
        raise RuntimeError(f"Rank {rank} ended with the code {code}. Continue with resume={job['folder']}")


def _stop(workers: list["subprocess.Popen[str]"]) -> None:
    """The others usually notice a dead rank by themselves, and then close their logs properly."""
    deadline = time.monotonic() + _GRACE_SECONDS
    for worker in workers:
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            worker.wait(max(0, deadline - time.monotonic()))
        worker.kill()
        worker.communicate()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
