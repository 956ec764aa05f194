"""The `trainer` settings."""

import re
from datetime import timedelta
from typing import Any, Literal

from pydantic import ConfigDict, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from tinnitus_lightning.data.module import Sharing
from tinnitus_lightning.errors import Problems
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.settings import Settings

_REFUSED = {
    "callbacks": "Choose them with callbacks=NAME, or add one: +callbacks.mine._target_=CLASS",
    "logger": "Choose one with logger=tensorboard, wandb or custom",
    "plugins": "The run sets them itself; a Trainer of your own can train tinnitus_lightning.modules()",
    "fast_dev_run": "Use debug=fast",
    "overfit_batches": "It would validate on the training subjects. For a quick try, use debug=fast",
    "use_distributed_sampler": "The run shares out the batches itself; see trainer.batch_per_device",
    "enable_checkpointing": "A run always keeps one to resume from; for more, add callbacks=model_checkpoint",
}


class TrainerSettings(Settings):
    """The `trainer` settings of conf/train.yaml. Any further key is passed to `pytorch_lightning.Trainer` as it is."""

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
    batch_per_device: bool = True  # what a run from before this setting did; conf/train.yaml sets it to false
    jobs: PositiveInt | Literal["auto"] = "auto"
    max_time: timedelta | None = None
    timeout_minutes: PositiveFloat | None = None

    @field_validator("max_time", mode="before")
    @classmethod
    def _as_lightning_writes_it(cls, value: object) -> object:
        if isinstance(value, dict) and set(value) <= {"weeks", "days", "hours", "minutes", "seconds", "milliseconds"}:
            return timedelta(**{unit: float(count) for unit, count in value.items()})
        if not isinstance(value, str):
            return value
        if not re.fullmatch(r"\d+(:\d+){3}", value):
            raise ValueError("write it as DD:HH:MM:SS")
        days, hours, minutes, seconds = map(int, value.split(":"))
        return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)

    @property
    def extra(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def _has_one_device(self) -> bool:
        return self.devices == 1 or (isinstance(self.devices, list) and len(self.devices) == 1)

    def sharing(self, method: Method) -> Sharing:
        """What each of several ranks gets of a batch when `method` trains."""
        if self.batch_per_device:
            return Sharing.SEPARATE
        return Sharing.SPLIT if method.splits_batch else Sharing.WHOLE

    def check(self, method: type[Method], name: str) -> None:
        """Refuse what Lightning would refuse only in the first fold, or would follow to a wrong result."""
        problems = Problems(
            f"trainer.{key} cannot be set. {fix}."
            for key, fix in _REFUSED.items()
            if self.extra.get(key) or (key in self.extra and key in ("callbacks", "logger"))
        )
        if self.jobs not in ("auto", 1) and (self.num_nodes > 1 or not self._has_one_device):
            problems.append(
                "trainer.jobs gives each fold one device of its own. Leave it out, or set trainer.devices=1."
            )
        if method.steps_by_hand:
            if self.extra.get("gradient_clip_val"):
                problems.append(f"model={name} steps its optimisers itself, so trainer.gradient_clip_val cannot work.")
            if self.extra.get("accumulate_grad_batches", 1) != 1:
                problems.append(
                    f"model={name} steps its optimisers itself, so trainer.accumulate_grad_batches cannot work. "
                    "Raise model.batch_size instead."
                )
        problems.raise_any()
