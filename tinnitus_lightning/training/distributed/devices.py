"""Lightning's Trainer, and the few things that ranks do together outside it."""

import atexit
import gc
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache, partial
from typing import Any, TypeVar

import torch

# On import this binds the default group as a default argument. Imported after joining, it would keep the group alive.
import torch.distributed.nn
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins.environments import (
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from tinnitus_lightning.errors import UserError, stopping_on_full_disk
from tinnitus_lightning.runs.checkpoints import AtomicCheckpointIO
from tinnitus_lightning.training.distributed.leaving import leaving_groups
from tinnitus_lightning.training.distributed.nvidia import check_usable, unseen_gpu
from tinnitus_lightning.training.distributed.options import TrainerSettings
from tinnitus_lightning.training.distributed.precision import check_precision
from tinnitus_lightning.training.distributed.processes import is_launched, is_slurm_rank

log = logging.getLogger(__name__)

T = TypeVar("T")
_PATIENCE = timedelta(hours=12)  # the other ranks wait while the first prepares a whole cohort
_NEEDLESS_WARNINGS = (
    "does not have many workers",
    "srun` command is available",
    "LeafSpec",
    "smaller than the logging interval",
)


class Devices:
    """The device of this process, and its place among the ranks.

    Args:
        settings: The run's `trainer` settings.
        alone: Work without other ranks, even if torchrun or srun has started this process.
    """

    def __init__(self, settings: TrainerSettings, alone: bool = False) -> None:
        self.settings = settings
        self.is_rank = is_launched() and not alone
        trainer = self.trainer(1, [])
        self.rank, self.count = trainer.global_rank, trainer.world_size
        self.device = trainer.strategy.root_device
        self.precision = str(trainer.precision)
        self._check_device()
        with quiet_lightning():
            trainer.strategy.setup_environment()  # joins the process group, once for all folds
        self.rank = trainer.global_rank
        if self.is_rank:
            _patient_group()

    @property
    def is_leader(self) -> bool:
        return self.rank == 0

    def describe(self) -> dict[str, Any]:
        name = torch.cuda.get_device_name(self.device) if self.device.type == "cuda" else self.device.type.upper()
        return {"device": name, "devices": self.count, "precision": self.precision, "threads": torch.get_num_threads()}

    def trainer(self, epochs: int, callbacks: list[Callback], validate: bool = False, **options: Any) -> Trainer:
        """Make a Trainer for these devices. `options` are further arguments for it."""
        settings = self.settings
        plugins: list[Any] = [AtomicCheckpointIO()]
        if self.is_rank and is_slurm_rank():
            plugins.append(_slurm_environment())
        elif not (self.is_rank and TorchElasticEnvironment.detect()):
            plugins.append(LightningEnvironment())  # also inside a SLURM job of one task
        defaults: dict[str, Any] = {
            "num_sanity_val_steps": 0,
            "enable_model_summary": False,
            "enable_progress_bar": False,
        }
        given = {key: value for key, value in settings.extra.items() if not isinstance(value, partial)}
        fixed: dict[str, Any] = {
            "accelerator": settings.accelerator,
            "devices": settings.devices,
            "num_nodes": settings.num_nodes,
            "strategy": self._ddp() if self.is_rank else "auto",
            "precision": settings.precision,
            "plugins": plugins,
            "callbacks": callbacks,
            "max_epochs": epochs,
            "limit_val_batches": None if validate else 0,
            "use_distributed_sampler": False,
            "logger": False,
            "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        }
        try:
            with quiet_lightning():
                return Trainer(**defaults | given | fixed | options)
        except (MisconfigurationException, TypeError, ValueError) as error:
            message = f"The trainer settings do not work here: {error}"
            advice = unseen_gpu() if settings.accelerator in ("gpu", "cuda") else None
            raise UserError(f"{message}\n{advice}" if advice else message) from error

    def on_leader(self, work: Callable[[], T], slow: bool = False) -> T:
        """Run `work` on the first rank alone. Every rank gets its result, or its UserError.

        The other ranks wait up to 12 hours for `slow` work, and otherwise only for `trainer.timeout_minutes`.
        """
        if self.count == 1:
            return work()
        outcome: list[Any] = [None]
        if self.is_leader:
            try:
                with stopping_on_full_disk():
                    outcome = [work()]
            except UserError as error:
                outcome = [error]
        torch.distributed.broadcast_object_list(outcome, src=0, group=_patient_group() if slow else None)
        if isinstance(outcome[0], UserError):
            raise outcome[0]
        return outcome[0]

    def gather(self, item: T) -> list[T]:
        """Every rank's `item`, in the order of the ranks."""
        if self.count == 1:
            return [item]
        items: list[Any] = [None] * self.count
        torch.distributed.all_gather_object(items, item)
        return items

    def _check_device(self) -> None:
        """Refuse a device that cannot do the work, and warn of a GPU that is left unused."""
        check_precision(self.device, self.precision)
        if self.device.type == "cuda":
            check_usable(self.device)
        if self.device.type != "cpu":
            return
        if self.settings.extra.get("sync_batchnorm") and self.is_rank:
            raise UserError("trainer.sync_batchnorm works only on GPUs. Leave it out.")
        advice = unseen_gpu() if self.settings.accelerator == "auto" else None
        if advice:
            log.warning(advice)

    def _ddp(self) -> DDPStrategy:
        minutes = self.settings.timeout_minutes
        return DDPStrategy(
            find_unused_parameters=True,  # a phase trains only some of a method's parts
            gradient_as_bucket_view=True,  # saves a copy of all gradients in every step
            process_group_backend=None if torch.distributed.is_nccl_available() else "gloo",  # Windows has no NCCL
            timeout=timedelta(minutes=minutes) if minutes else torch.distributed.constants.default_pg_timeout,
        )


def _slurm_environment() -> SLURMEnvironment:
    try:
        return SLURMEnvironment(auto_requeue=False)
    except RuntimeError as error:  # Lightning's message names the option of srun to change
        raise UserError(str(error)) from None


@cache
def _patient_group() -> Any:
    """A process group with a long timeout."""
    atexit.register(_leave_groups)  # it runs before Lightning's own handler, which has no time limit
    return torch.distributed.new_group(timeout=_PATIENCE)


def _leave_groups() -> None:
    """Leave the process groups, which ends gloo's threads while Python still runs.

    They free a finished collective's tensors, for which they take the GIL. A thread that asks for it while Python
    shuts down is unwound by force, and aborts the process. They end only with the last reference to their group.
    """
    with leaving_groups():
        _patient_group.cache_clear()
        if torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
        gc.collect()  # DDP's wrappers hold the group, and lie in cycles


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Hide Lightning's start-up messages, and the advice that does not apply to a run, for the time of the block."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            for message in _NEEDLESS_WARNINGS:
                warnings.filterwarnings("ignore", f".*{message}")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
