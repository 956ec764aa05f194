"""Giving jobs that run side by side a GPU each.

A job holds a lock file for each GPU that it uses. The system frees the lock when the job ends, however it ends. Taking
turns by the job's number would not do, since jobs do not finish in order.
"""

import gc
import hashlib
import itertools
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

import psutil
from filelock import FileLock, Timeout

from tinnitus_lightning.imports import importing

log = logging.getLogger(__name__)

T = TypeVar("T")


@contextmanager
def claiming_gpus(accelerator: str, devices: T) -> Iterator[T | list[int]]:
    """Hold the GPUs that this user's other jobs use least, and yield the value of `trainer.devices` that names them.

    Args:
        accelerator: The value of `trainer.accelerator`.
        devices: The value of `trainer.devices`. It is yielded unchanged unless it is a count and there is a choice.
    """
    if accelerator not in ("auto", "gpu", "cuda") or not isinstance(devices, int):
        yield devices
        return
    with importing():
        import torch

    available = torch.cuda.device_count()
    if not 0 < devices < available:
        yield devices
        return
    first_gpus = list(range(devices))  # which Lightning takes for a count
    with ExitStack() as locks:
        try:
            chosen = _lock_least_used(devices, available, locks)
        except OSError as error:
            log.warning(f"Jobs may share a GPU, as their lock files cannot be written ({error}). Set TMPDIR.")
            chosen = first_gpus
        try:
            yield devices if chosen == first_gpus else chosen
        finally:
            gc.collect()
            torch.cuda.empty_cache()  # this process's next job may get another GPU


def _lock_least_used(wanted: int, available: int, locks: ExitStack) -> list[int]:
    """Lock a place on `wanted` different GPUs. A GPU's second place is tried only after every GPU's first."""
    folder = _lock_folder()
    folder.mkdir(mode=0o700, exist_ok=True)
    chosen: list[int] = []
    places = ((place, gpu) for place in itertools.count() for gpu in range(available))
    while len(chosen) < wanted:
        place, gpu = next(places)
        if gpu in chosen:
            continue
        try:
            locks.enter_context(FileLock(folder / f"gpu{gpu}-place{place}.lock", timeout=0))
        except Timeout:
            continue
        chosen.append(gpu)
    return sorted(chosen)


def _lock_folder() -> Path:
    """A folder on this machine, shared by the jobs of one user that see the same GPUs."""
    owner = f"{psutil.Process().username()} {os.environ.get('CUDA_VISIBLE_DEVICES')}"
    return Path(tempfile.gettempdir()) / f"tinnitus-gpus-{hashlib.sha256(owner.encode()).hexdigest()[:12]}"
