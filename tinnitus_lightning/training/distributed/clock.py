"""How long a run will take, and stopping it when its time is up."""

import logging
import statistics
import time
from typing import Any

from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint

from tinnitus_lightning.errors import Stopped
from tinnitus_lightning.training.distributed.devices import Devices

log = logging.getLogger(__name__)

_TIMED_STEPS = 4  # the first warms up, and does not count
_HOUR = 3600


class Clock(Checkpoint):
    """Estimates the time left, and enforces `trainer.max_time` for the whole command.

    It is a `Checkpoint` so that Lightning runs it last, once the epoch has been saved.
    """

    def __init__(self, devices: Devices) -> None:
        self.devices = devices
        self.batches_left = 0
        self.started = self.step_started = time.monotonic()
        self.steps: list[float] = []

    def check(self) -> None:
        """Raise `Stopped` if the time is up. Call this only when the work so far has been saved."""
        limit = self.devices.settings.max_time
        if limit and self.devices.on_leader(lambda: time.monotonic() - self.started >= limit.total_seconds()):
            raise Stopped(f"The run is unfinished: trainer.max_time ({limit}) has passed.")

    def on_train_batch_start(self, trainer: Trainer, module: LightningModule, batch: Any, index: int) -> None:
        self.step_started = time.monotonic()

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, out: Any, batch: Any, index: int) -> None:
        if len(self.steps) >= _TIMED_STEPS:
            return
        self.steps.append(time.monotonic() - self.step_started)
        if len(self.steps) == _TIMED_STEPS:
            step = statistics.median(self.steps[1:])
            left = max(0, self.batches_left - trainer.fit_loop.total_batch_idx - 1)
            advice = ""
            if step * left > 6 * _HOUR and self.devices.device.type == "cpu":
                advice = " This is a CPU: use a GPU, or a smaller model such as mecrl_plus."
            log.info(f"Time left: roughly {spoken(step * left)}, for up to {left} steps of {step:.2g} s.{advice}")

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.check()


def spoken(seconds: float) -> str:
    for unit, length in (("days", 24 * _HOUR), ("hours", _HOUR), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
