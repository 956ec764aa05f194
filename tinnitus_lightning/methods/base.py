"""What the loop over folds and phases asks of a method."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from pytorch_lightning import Callback, LightningModule
from torch import Tensor
from torch.nn import functional as F
from torchmetrics.functional.classification import binary_accuracy

from tinnitus_lightning.data.module import Batch, Draws, FoldWindows, SamplerFactory
from tinnitus_lightning.data.samplers import Balanced
from tinnitus_lightning.data.splits import Validation
from tinnitus_lightning.data.study import Windowing
from tinnitus_lightning.data.windows import Layout, Windows
from tinnitus_lightning.methods.statistics import FreshStatistics
from tinnitus_lightning.settings import Band, Settings
from tinnitus_lightning.signal.features import Feature


class MethodSettings(Settings):
    name: str
    input: Windowing | None = None  # None for a method that takes only ABR traces
    feature: Feature | None = None


class Schedule(Settings):
    """The length and the optimiser of a phase."""

    epochs: NonNegativeInt
    steps: PositiveInt
    val_steps: PositiveInt
    patience: PositiveInt | None
    lr: PositiveFloat
    weight_decay: NonNegativeFloat
    decoupled: bool
    restarts: NonNegativeInt | None

    def phase(self, name: str, samplers: Mapping[str, SamplerFactory]) -> list["Phase"]:
        """A list, which is empty if there is nothing to train."""
        draws = Draws(self.steps, self.val_steps, samplers)
        return [Phase(name, self.epochs, draws, self.patience)] if self.epochs and samplers else []


class Training(Schedule):
    """A phase on class-balanced batches, which arrive under the name `windows`."""

    epochs: PositiveInt
    batch_size: int = Field(ge=2)

    def supervised(self, name: str = "train") -> list["Phase"]:
        return self.phase(name, {"windows": partial(Balanced, size=self.batch_size)})


@dataclass(frozen=True)
class Phase:
    name: str
    epochs: int
    draws: Draws
    patience: int | None = None  # stop after so many epochs with no better validation loss; keep the best


class Method(LightningModule):
    """A subclass takes `(settings, layout)`, and the annotation of `settings` says how to check them."""

    takes: ClassVar[tuple[str, ...]] = ("eeg",)

    def __init__(self, settings: MethodSettings, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        self.feature = settings.feature if layout.kind == "eeg" else None
        self.phase = ""

    def phases(self) -> list[Phase]:
        return []

    def validation(self) -> Validation:
        """Whether to set validation subjects aside. If they would decide nothing, they train."""
        return "optional" if any(phase.patience for phase in self.phases()) else "unused"

    def bands(self) -> dict[str, Band]:
        """The frequencies that a recording has to hold."""
        return self.feature.bands if self.feature else {}

    def before_phases(self, windows: FoldWindows) -> None:
        """Fit what needs no gradient, such as a scaler. It must end up in the state dict."""

    def begin_phase(self, name: str) -> None:
        self.phase = name

    def after_phases(self, windows: FoldWindows) -> None:
        """Like `before_phases`, for what depends on the trained weights."""

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """`loss`, and any other scalars for the learning curves."""
        raise NotImplementedError

    def score(self, windows: Windows) -> np.ndarray:
        """The probability of each of one subject's windows. By default, the sigmoid of `forward`."""
        logits = torch.cat([self(self.tensor(chunk)) for chunk in windows.chunks()])
        return logits.sigmoid().cpu().numpy()

    def describe(self, windows: FoldWindows) -> dict[str, pd.DataFrame]:
        """Tables about the trained model, for the fold's folder and the report."""
        return {}

    def input_shape(self) -> tuple[int, ...]:
        """The shape of one window as it reaches `forward`."""
        window = np.zeros((1, self.layout.n_chans, self.layout.n_times), dtype=np.float32)
        return (self.feature(window, self.layout.sfreq, self.layout.channels) if self.feature else window).shape[1:]

    def tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)

    def configure_callbacks(self) -> list[Callback]:
        return [FreshStatistics(self.losses)]

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor | None:
        terms = self.losses(batch)
        self.record("train", terms)
        return terms["loss"]

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self.record("val", self.losses(batch))

    def record(self, side: str, terms: dict[str, Tensor]) -> None:
        # Every rank has as many batches, so the mean over ranks is exact.
        named = {f"{side}_{name}": value.detach().float() for name, value in terms.items()}
        self.log_dict(named, on_step=False, on_epoch=True, batch_size=1, sync_dist=True, logger=False)

    def adam(self, schedule: Schedule) -> Any:
        """Adam, with cosine annealing if `schedule.restarts` is set."""
        optimizer = torch.optim.Adam(
            self.parameters(),
            schedule.lr,
            weight_decay=schedule.weight_decay,
            decoupled_weight_decay=schedule.decoupled,
            fused=not self.trainer.gradient_clip_val,  # Lightning cannot clip for a fused optimiser
        )
        if schedule.restarts is None:
            return optimizer
        period = -(-schedule.epochs * schedule.steps // (schedule.restarts + 1))
        scheduler = torch.optim.lr_scheduler.CosineAnnealingWarmRestarts(optimizer, period)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}


def classification(logits: Tensor, labels: Tensor) -> dict[str, Tensor]:
    return {
        "loss": F.binary_cross_entropy_with_logits(logits.float(), labels.float()),
        "accuracy": binary_accuracy((logits > 0).long(), labels, validate_args=False),
    }


def weight_table(weights: Tensor, bands: list[str], channels: list[str]) -> pd.DataFrame:
    """Electrode weights (n_bands, n_chans) as rows of band, channel and weight; a band's largest is 1."""
    scaled = (weights / weights.amax(dim=1, keepdim=True).clamp_min(1e-30)).detach().cpu().numpy()
    index = pd.MultiIndex.from_product([bands, channels], names=["band", "channel"])
    return pd.DataFrame({"weight": scaled.ravel()}, index=index).reset_index()
