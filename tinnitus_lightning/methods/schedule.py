"""The phases in which a method trains."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from tinnitus_lightning.data.module import Draws, SamplerFactory
from tinnitus_lightning.data.samplers import Balanced
from tinnitus_lightning.settings import Settings, Share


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
    average: Share | None = None

    def phase(self, name: str, samplers: Mapping[str, SamplerFactory]) -> list["Phase"]:
        """A list, which is empty if there is nothing to train."""
        draws = Draws(self.steps, self.val_steps, samplers)
        return [Phase(name, self.epochs, draws, self.patience, self.average)] if self.epochs and samplers else []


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
    average: float | None = None  # else end on the mean of the weights over this last share of the steps
