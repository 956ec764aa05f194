"""How long a run will take, when it saves a checkpoint, and stopping it when its time is up."""

import logging
import statistics
import time
from collections.abc import Callable
from typing import Any

from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint

from tinnitus_lightning.errors import Stopped
from tinnitus_lightning.training.distributed.devices import Devices

log = logging.getLogger(__name__)

_TIMED_STEPS = 4  # the first warms up, and does not count
_HOUR = 3600
_WORK_PER_SAVE = 40  # after a checkpoint, the run works this many times as long as the writing took


class Clock(Checkpoint):
    """Estimates the time left, spaces the checkpoints, and enforces `trainer.max_time` for the whole command.

    It is a `Checkpoint` so that Lightning runs it last, when the other callbacks have finished the epoch.
    """

    def __init__(self, devices: Devices) -> None:
        self.devices = devices
        self.batches_left = 0
        self.started = self.step_started = time.monotonic()
        self.steps: list[float] = []
        self.next_save = self.started  # the first epoch is saved, which shows how long that takes
        self._save: Callable[[], None] | None = None

    def offer_checkpoint(self, save: Callable[[], None]) -> None:
        """Have `save` called at the end of this epoch, if a checkpoint is due or the run stops there."""
        self._save = save

    def check(self) -> None:
        """Raise `Stopped` if the time is up. Call this only when the work so far has been saved."""
        if self.devices.settings.max_time and self.devices.on_leader(self._is_time_up):
            raise self._stop()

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
        save, self._save = self._save, None
        # The first rank decides, as the ranks' clocks differ.
        is_time_up, is_due = self.devices.on_leader(lambda: (self._is_time_up(), time.monotonic() >= self.next_save))
        if save and (is_due or is_time_up):
            before = time.monotonic()
            save()
            after = time.monotonic()
            self.next_save = after + _WORK_PER_SAVE * (after - before)
        if is_time_up:
            raise self._stop()

    def _is_time_up(self) -> bool:
        limit = self.devices.settings.max_time
        return bool(limit and time.monotonic() - self.started >= limit.total_seconds())

    def _stop(self) -> Stopped:
        return Stopped(f"The run is unfinished: trainer.max_time ({self.devices.settings.max_time}) has passed.")


def spoken(seconds: float) -> str:
    for unit, length in (("days", 24 * _HOUR), ("hours", _HOUR), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
