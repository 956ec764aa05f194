"""Lightning's Trainer, and the few things that ranks do together outside it."""

import logging
import warnings
from collections.abc import Callable
from datetime import timedelta
from typing import Any, Literal, TypeVar

import torch
from pydantic import ConfigDict, NonNegativeInt, PositiveInt
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins.environments import (
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from tinnitus_lightning.commands.launch import is_launched, is_slurm_rank
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.checkpoints import AtomicCheckpointIO
from tinnitus_lightning.settings import Settings

T = TypeVar("T")
_PATIENCE = timedelta(hours=12)  # the other ranks wait while the first prepares a whole cohort


class TrainerSettings(Settings):
    """Further keys go to `pytorch_lightning.Trainer` as they are."""

    model_config = ConfigDict(extra="allow")

    accelerator: str
    devices: int | list[int] | Literal["auto"]
    num_nodes: PositiveInt
    strategy: Literal["auto", "ddp"]
    precision: Literal["32-true", "bf16-mixed", "16-mixed", 32]
    max_epochs: PositiveInt | None
    max_steps: PositiveInt | None
    limit_train_batches: PositiveInt | None
    limit_val_batches: PositiveInt | None
    workers: NonNegativeInt


class Devices:
    def __init__(self, settings: TrainerSettings) -> None:
        self.settings = settings
        _quieten_lightning()
        trainer = self.trainer(1, [])
        self._strategy = trainer.strategy
        self._strategy.setup_environment()  # joins the process group, once for all folds
        self.rank, self.count = trainer.global_rank, trainer.world_size
        self.device = self._strategy.root_device

    @property
    def is_leader(self) -> bool:
        return self.rank == 0

    def trainer(self, epochs: int, callbacks: list[Callback], validate: bool = False) -> Trainer:
        settings = self.settings
        plugins: list[Any] = [AtomicCheckpointIO()]
        if is_slurm_rank():
            plugins.append(SLURMEnvironment(auto_requeue=False))
        elif not TorchElasticEnvironment.detect():
            plugins.append(LightningEnvironment())  # also inside a SLURM job of one task
        try:
            return Trainer(
                accelerator=settings.accelerator,
                devices=settings.devices,
                num_nodes=settings.num_nodes,
                # A phase trains only some of a method's parts.
                strategy=DDPStrategy(find_unused_parameters=True, timeout=_PATIENCE) if is_launched() else "auto",
                precision=settings.precision,
                plugins=plugins,
                callbacks=callbacks,
                max_epochs=epochs,
                limit_val_batches=None if validate else 0,
                num_sanity_val_steps=0,
                use_distributed_sampler=False,
                logger=False,
                enable_checkpointing=any(isinstance(callback, Checkpoint) for callback in callbacks),
                enable_model_summary=False,
                enable_progress_bar=False,
                **(settings.model_extra or {}),
            )
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise UserError(f"The trainer settings do not work here: {error}") from error

    def on_leader(self, work: Callable[[], T]) -> T:
        """Run `work` on the first rank alone. Every rank gets its result, or its UserError."""
        result: Any = None
        if self.is_leader:
            try:
                result = work()
            except UserError as error:
                result = error
        result = self._strategy.broadcast(result)
        if isinstance(result, UserError):
            raise result
        return result

    def gather(self, item: T) -> list[T]:
        if self.count == 1:
            return [item]
        items: list[Any] = [None] * self.count
        torch.distributed.all_gather_object(items, item)
        return items


def _quieten_lightning() -> None:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for message in (
        "does not have many workers",
        "srun` command is available",
        "LeafSpec",
        "but have no logger",
    ):
        warnings.filterwarnings("ignore", f".*{message}")
