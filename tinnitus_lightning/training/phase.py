"""Training one phase: early stopping, learning curves, and a checkpoint to resume from."""

import copy
import math
import sys
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.utilities import move_data_to_device
from pytorch_lightning.utilities.exceptions import SIGTERMException
from tqdm import tqdm

from tinnitus_lightning.data.module import FoldData, FoldWindows
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.methods.base import Method, Phase
from tinnitus_lightning.nets.statistics import average_over_ranks, measuring, trained_norms
from tinnitus_lightning.runs.checkpoints import load_weights, read_checkpoint
from tinnitus_lightning.training.devices import Devices, TrainerSettings

Curve = list[dict[str, Any]]
_FINAL_BATCHES = 30  # of all ranks together


def derive_seed(*keys: int | str) -> int:
    """A seed that depends on these keys alone, and so not on what has run before."""
    numbers = [zlib.crc32(key.encode()) if isinstance(key, str) else key for key in keys]
    return int(np.random.SeedSequence([len(keys), *numbers]).generate_state(1)[0])


def limited(phase: Phase, settings: TrainerSettings) -> Phase:
    draws = replace(
        phase.draws,
        steps=min(phase.draws.steps, settings.limit_train_batches or sys.maxsize),
        val_steps=min(phase.draws.val_steps, settings.limit_val_batches or sys.maxsize),
    )
    return replace(phase, draws=draws, epochs=min(phase.epochs, settings.max_epochs or sys.maxsize))


class Progress(Checkpoint):
    """The best weights travel inside the last checkpoint, so that no kill can leave the two at odds."""

    def __init__(
        self,
        phase: Phase,
        data: FoldData,
        seed: int,
        max_steps: int | None,
        path: Path,
        report: Callable[[Curve], None],
    ) -> None:
        self.phase, self.data, self.seed, self.path, self.report = phase, data, seed, path, report
        self.max_steps = max_steps or sys.maxsize
        self.curve: Curve = []
        self.best: dict[str, Any] | None = None
        self.done = False

    def state_dict(self) -> dict[str, Any]:
        return {"curve": self.curve, "best": self.best, "done": self.done}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.curve, self.best, self.done = state_dict["curve"], state_dict["best"], state_dict["done"]
        self.data.epochs_done = len(self.curve)

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        torch.manual_seed(derive_seed(self.seed, len(self.curve), trainer.global_rank))

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, out: Any, batch: Any, index: int) -> None:
        # Lightning's own limit counts optimiser steps, of which DSUDA takes eleven in a batch.
        self.batches = len(self.curve) * self.phase.draws.steps + index + 1
        trainer.should_stop = self.batches >= self.max_steps

    def on_validation_start(self, trainer: Trainer, module: LightningModule) -> None:
        _share_buffers(trainer, module)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        _share_buffers(trainer, module)
        row = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(row["train_loss"]):
            raise UserError(f"The loss of the phase {self.phase.name} is no longer finite. Lower the learning rate.")
        self.curve.append({"phase": self.phase.name, "epoch": len(self.curve), "batches": self.batches} | row)
        self.data.epochs_done = len(self.curve)
        if self.phase.patience and "val_loss" in row:
            since_best = len(self.curve) - 1 - np.nan_to_num([r["val_loss"] for r in self.curve], nan=np.inf).argmin()
            if since_best == 0:
                self.best = copy.deepcopy(move_data_to_device(module.state_dict(), "cpu"))
            trainer.should_stop |= bool(since_best >= self.phase.patience)
        self.done = trainer.should_stop or len(self.curve) >= self.phase.epochs
        trainer.save_checkpoint(self.path)
        if trainer.is_global_zero:
            self.report(self.curve)


def fit_phase(
    method: Method,
    phase: Phase,
    windows: FoldWindows,
    devices: Devices,
    seed: int,
    last: Path,
    report: Callable[[Curve], None],
) -> Curve:
    """Train from the checkpoint `last` if it exists, and leave the phase's chosen weights in `method`."""
    phase = limited(phase, devices.settings)
    data = FoldData(windows, phase.draws, seed, devices.settings.workers)
    shown = devices.is_leader and sys.stderr.isatty()

    def show(curve: Curve) -> None:
        bar.set_postfix({name: value for name, value in curve[-1].items() if name.endswith("_loss")}, refresh=False)
        bar.update(len(curve) - bar.n)
        report(curve)

    progress = Progress(phase, data, seed, devices.settings.max_steps, last, show)
    method.begin_phase(phase.name)
    if resuming := devices.on_leader(last.is_file):
        checkpoint = read_checkpoint(last)
        load_weights(method, checkpoint["state_dict"], last)
        progress.load_state_dict(checkpoint["callbacks"][progress.state_key])
        del checkpoint
    if not progress.done:
        trainer = devices.trainer(phase.epochs, [progress], validate=data.validation is not None)
        with tqdm(desc=f"{last.parent.name} {phase.name}", total=phase.epochs, leave=False, disable=not shown) as bar:
            try:
                trainer.fit(method.train(), datamodule=data, ckpt_path=last if resuming else None)
            except SIGTERMException:  # which would exit with 0
                raise SystemExit(143) from None
    if progress.best is not None:
        method.load_state_dict(progress.best)
    method.zero_grad()
    return progress.curve


def settle_statistics(method: Method, phase: Phase, windows: FoldWindows, devices: Devices, seed: int) -> None:
    """Measure BatchNorm's statistics for the chosen weights on training batches, in float32 as scoring runs."""
    method.phase = phase.name
    if not (norms := trained_norms(method.to(devices.device).train())):
        return
    batches = FoldData(windows, phase.draws, seed).training
    count = min(_FINAL_BATCHES, limited(phase, devices.settings).draws.steps)
    with measuring(method, norms):
        for step in range(-(-count // devices.count)):
            method.losses(move_data_to_device(batches[devices.rank, step], devices.device))
    average_over_ranks(norms)


def _share_buffers(trainer: Trainer, module: LightningModule) -> None:
    """Each rank's last batch may have moved a buffer of a user's network."""
    if trainer.world_size > 1:
        for buffer in module.buffers():
            shared = buffer.contiguous()  # NCCL takes no other
            torch.distributed.broadcast(shared, src=0)
            buffer.copy_(shared)
