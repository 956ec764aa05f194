"""Callbacks that `benchmarks.gpu` adds to its runs."""

import os
import time
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer

_MORE_BYTES_THAN_ANY_DEVICE = 2**50


class OutOfMemory(Callback):
    """Makes the second rank run out of memory in its second step, and writes the time of that into `file`."""

    def __init__(self, file: str) -> None:
        self.file = Path(file)

    def on_train_batch_start(self, trainer: Trainer, module: LightningModule, batch: Any, index: int) -> None:
        if trainer.global_rank == 1 and index == 1:
            self.file.write_text(str(time.time()))
            torch.empty(_MORE_BYTES_THAN_ANY_DEVICE, dtype=torch.uint8, device=module.device)


class Meeting(Callback):
    """Writes the device of this process into `folder`, and waits until a second process has done so too."""

    def __init__(self, folder: str, seconds: float = 120) -> None:
        self.folder, self.seconds = Path(folder), seconds

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.folder.mkdir(exist_ok=True)
        file = self.folder / str(os.getpid())
        if file.exists():
            return
        file.write_text(str(module.device))
        deadline = time.monotonic() + self.seconds
        while len(list(self.folder.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
