"""Starting `train`, in this process or in one for each device, and saying how to go on if it stops."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

from tinnitus_lightning.errors import Stopped, Terminated, UserError, stopping_on_full_disk
from tinnitus_lightning.imports import importing
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.sweep import mark_finished
from tinnitus_lightning.settings import Config
from tinnitus_lightning.training.distributed.processes import is_launched, is_leader, run_ranks


def launch(config: Config, folder: RunFolder, sweep: str | None = None, resuming: bool = False) -> float | None:
    """Train, and return the validation subjects' AUC for a sweep to maximise."""
    leader, nodes = is_leader(), config["trainer"]["num_nodes"]
    with _saying_how_to_resume(folder), stopping_on_full_disk():
        claim = folder.claimed(config, resuming) if leader else nullcontext()
        with claim:
            devices = _count_devices(config["trainer"])
            if (devices > 1 or nodes != 1) and not is_launched():
                job = {"config": config, "folder": str(folder.path), "sweep": sweep, "resuming": resuming}
                run_ranks("tinnitus_lightning.commands.worker", job, devices, nodes)
            else:
                with importing():
                    from tinnitus_lightning.commands.train import train

                train(config, folder, sweep, resuming)
    if not leader:
        return None
    mark_finished(folder)
    return folder.read_json("metrics.json")["validation"]["auc"]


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
