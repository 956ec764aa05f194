"""Starting `train`, in this process or in one for each device, and saying how to go on if it stops."""

import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from tinnitus_lightning.errors import Stopped, Terminated, UserError, stopping_on_full_disk
from tinnitus_lightning.imports import importing
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.stored import stored_scores
from tinnitus_lightning.runs.sweep import mark_finished
from tinnitus_lightning.settings import Config
from tinnitus_lightning.training.distributed.claims import claiming_gpus
from tinnitus_lightning.training.distributed.leaving import ending_after_failure
from tinnitus_lightning.training.distributed.processes import is_launched, is_leader, run_ranks


def launch(
    config: Config, folder: RunFolder, sweep: str | None = None, resuming: bool = False, warnings: Sequence[str] = ()
) -> float | None:
    """Train, and return the validation subjects' AUC for a sweep to maximise. `warnings` are about the settings."""
    leader = is_leader()
    if leader:  # the other ranks get their folds, with the settings, from the first
        config = folder.as_begun(config)
    as_rank = _as_rank(in_sweep=sweep is not None) if is_launched() else nullcontext()
    with as_rank, _saying_how_to_resume(folder), stopping_on_full_disk():
        claim = folder.claimed(config, resuming) if leader else nullcontext()
        with claim, _on_free_gpus(config, in_sweep=sweep is not None) as placed:
            _train(placed, folder, sweep, resuming, list(warnings))
    if not leader:
        return None
    mark_finished(folder)
    training = stored_scores(folder).training
    return training.validation_auc if training else None


def _train(config: Config, folder: RunFolder, sweep: str | None, resuming: bool, warnings: list[str]) -> None:
    devices, nodes = _count_devices(config["trainer"]), config["trainer"]["num_nodes"]
    if (devices > 1 or nodes != 1) and not is_launched():
        job = {"config": config, "folder": str(folder.path), "sweep": sweep, "resuming": resuming, "warnings": warnings}
        run_ranks("tinnitus_lightning.commands.worker", job, devices, nodes)
        return
    with importing():
        from tinnitus_lightning.commands.train import train

    train(config, folder, sweep, resuming, warnings)


@contextmanager
def _as_rank(in_sweep: bool) -> Iterator[None]:
    """Make sure that a rank which torchrun or srun has started ends if it fails."""
    with ending_after_failure():
        try:
            yield
        except UserError:
            raise
        except Exception:
            if not in_sweep or not _has_other_ranks():
                raise
            # Hydra would start the next job on this rank, while the others still wait in this one.
            traceback.print_exc()
            sys.exit(1)


def _has_other_ranks() -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and torch.distributed.is_initialized() and torch.distributed.get_world_size() > 1


@contextmanager
def _on_free_gpus(config: Config, in_sweep: bool) -> Iterator[Config]:
    """Yield the settings, with GPUs that the sweep's other running jobs do not use."""
    trainer = config["trainer"]
    has_workers = trainer.get("jobs", "auto") not in ("auto", 1)  # each of them claims a GPU
    if not in_sweep or has_workers or is_launched():
        yield config
        return
    with claiming_gpus(trainer["accelerator"], trainer["devices"]) as devices:
        yield config | {"trainer": trainer | {"devices": devices}}


@contextmanager
def _saying_how_to_resume(folder: RunFolder) -> Iterator[None]:
    try:
        yield
    except Stopped as error:
        if not folder.started:
            raise
        raise Stopped(f"{error} Continue with: {folder.resume_command()}") from None
    except (KeyboardInterrupt, Terminated) as error:
        if folder.started and not folder.finished:
            error.add_note(f"Continue with: {folder.resume_command()}")
        raise


def _count_devices(trainer: Mapping[str, Any]) -> int:
    """The number of devices on this node."""
    devices = trainer["devices"]
    if devices in ("auto", -1):
        import torch

        return max(1, torch.cuda.device_count()) if trainer["accelerator"] != "cpu" else 1
    if isinstance(devices, list):
        return len(devices)
    if not isinstance(devices, int) or devices < 1:
        raise UserError(f"trainer.devices is {devices!r}. Give a count, a list of GPUs, or auto.")
    return devices
