"""MECRL (Wang et al. 2023): contrastive pre-training on three tasks, then a fine-tuned classifier."""

from functools import partial
from typing import Annotated, Any, Literal

import pandas as pd
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn

from tinnitus_lightning.data.module import Batch, FoldWindows, SamplerFactory
from tinnitus_lightning.data.samplers import SamplerA, SamplerB, SamplerC
from tinnitus_lightning.data.splits import Validation
from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.methods.base import (
    Method,
    MethodSettings,
    Phase,
    Schedule,
    Training,
    classification,
    weight_table,
)
from tinnitus_lightning.methods.wording import Wording
from tinnitus_lightning.nets.contrastive import band_loss, class_loss, subject_loss
from tinnitus_lightning.nets.layers import mlp, projector
from tinnitus_lightning.nets.mecrl import Encoder
from tinnitus_lightning.settings import Band, Settings

Several = Annotated[int, Field(ge=2)]
Task = Literal["a", "b", "c"]


class EncoderSettings(Settings):
    n_filters: PositiveInt | None
    widths: list[PositiveInt] = Field(min_length=1)
    blocks: PositiveInt
    length: PositiveInt
    pool: PositiveInt


class Pretraining(Schedule):
    tasks: list[Task]
    temperature_a: PositiveFloat
    temperature_b: PositiveFloat
    temperature_c: PositiveFloat
    batch_a: int = Field(ge=4)
    subjects_b: Several
    subjects_c: PositiveInt
    windows_c: Several
    projection: PositiveInt
    l1: NonNegativeFloat


class FineTuning(Training):
    hidden: list[PositiveInt]


class MecrlSettings(MethodSettings):
    bands: dict[str, Band] = Field(min_length=1)
    only_band: str | None
    encoder: EncoderSettings
    pretrain: Pretraining
    classify: FineTuning


class Mecrl(Method):
    def __init__(self, settings: MecrlSettings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self.settings = settings
        bands = list(self.bands().values())
        self.encoder = Encoder(bands, layout.sfreq, layout.n_chans, layout.n_times, **dict(settings.encoder))
        # Task C compares bands, so one band alone cannot pose it.
        self.tasks = [task for task in settings.pretrain.tasks if task != "c" or len(bands) > 1]
        width = settings.encoder.widths[-1]
        self.projectors = nn.ModuleDict({task: projector(width, settings.pretrain.projection) for task in self.tasks})
        self.head = mlp([width, *settings.classify.hidden, 1])

    def bands(self) -> dict[str, Band]:
        bands, only = self.settings.bands, self.settings.only_band
        if only is not None and only not in bands:
            raise UserError(f"model.only_band is {only}, and the bands are {listed(bands)}.")
        return bands if only is None else {only: bands[only]}

    def phases(self) -> list[Phase]:
        first, second = self.settings.pretrain, self.settings.classify
        samplers: dict[str, SamplerFactory] = {
            "a": partial(SamplerA, size=first.batch_a),
            "b": partial(SamplerB, subjects=first.subjects_b),
            "c": partial(SamplerC, subjects=first.subjects_c, windows=first.windows_c),
        }
        return [
            *first.phase("pretrain", {task: samplers[task] for task in self.tasks}),
            *second.supervised("classify"),
        ]

    def validation(self) -> Validation:
        return "required" if super().validation() == "optional" else "unused"

    def start_from(self, weights: dict[str, Any]) -> None:
        """The encoder, and the projectors that fit."""
        own = self.state_dict()
        fitting = {name: value for name, value in weights.items() if name in own and value.shape == own[name].shape}
        if any(name.startswith("encoder.") and name not in fitting for name in own | weights):
            raise UserError("model.init: that run's encoder has another size. Use its model.encoder settings.")
        self.load_state_dict(own | {name: value for name, value in fitting.items() if not name.startswith("head.")})

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if self.serves_own_trainer():  # plain DDP refuses weights that want a gradient and get none
            self.projectors.requires_grad_(self.phase != "classify")
            self.head.requires_grad_(self.phase != "pretrain")

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.embed(x))[:, 0]

    def embed(self, x: Tensor) -> Tensor:
        return self.encoder(x)[0]

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        if self.phase == "classify":
            return classification(self(batch["windows"]["x"]), batch["windows"]["label"])
        terms = self._contrastive_losses(batch)
        if (weight := self.encoder.spatial.weight) is not None:
            terms["l1"] = self.settings.pretrain.l1 * weight.abs().sum()
        return terms | {"loss": torch.stack(list(terms.values())).sum()}

    def _contrastive_losses(self, batch: Batch) -> dict[str, Tensor]:
        settings = self.settings.pretrain
        # One pass for all tasks, so that batch statistics are never those of task C's few subjects.
        inputs = [batch[task]["x"].flatten(0, -3) for task in self.tasks]
        fused, bands = (output.split([len(x) for x in inputs]) for output in self.encoder(torch.cat(inputs)))
        terms = {}
        for i, task in enumerate(self.tasks):
            labels = batch[task]["label"]
            features = bands[i] if task == "c" else fused[i]
            z = self.projectors[task](features.flatten(0, -2)).view(*labels.shape, *features.shape[1:-1], -1)
            if task == "a":
                terms["task_a"] = class_loss(z, labels, settings.temperature_a)
            elif task == "b":
                terms["task_b"] = subject_loss(z, settings.temperature_b)
            else:
                terms["task_c"] = band_loss(z, settings.temperature_c)
        return terms

    def configure_optimizers(self) -> Any:
        return self.adam(self.settings.classify if self.phase == "classify" else self.settings.pretrain)

    def configure_wording(self) -> Wording:
        if self.phases()[0].name == "pretrain":
            training = f"pre-trained on the contrastive tasks {', '.join(self.tasks).upper()} and then fine-tuned"
        elif self.settings.init:
            training = "with no pre-training of its own"
        else:
            training = "without pre-training"
        network = "MECRL (Wang et al. 2023), a residual network for each band with attention over bands"
        return Wording(f"{network}, {training}")

    def describe(self, windows: FoldWindows) -> dict[str, pd.DataFrame]:
        if (weight := self.encoder.spatial.weight) is None:
            return {}
        table = weight_table(weight.abs().mean(dim=1), list(self.bands()), self.layout.channels)
        return {"electrode_weights": table}
