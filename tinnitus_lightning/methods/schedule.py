"""The phases in which a method trains."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from tinnitus_lightning.data.module import Draws, SamplerFactory
from tinnitus_lightning.data.samplers import Balanced
from tinnitus_lightning.settings import Settings, Share


class Schedule(Settings):
    """The length and the optimiser of a phase.

    Args:
        epochs: The most epochs to train. 0 skips the phase.
        steps: Batches in an epoch.
        val_steps: Validation batches, which are the same in every epoch.
        patience: Stop after this many epochs with no better validation loss, and keep the best weights.
        lr: Adam's learning rate.
        weight_decay: Adam's weight decay.
        decoupled: Whether the weight decay is that of AdamW.
        restarts: How often cosine annealing restarts. None keeps the learning rate constant.
        average: Without `patience`, end on the mean of the weights over this last proportion of the steps.
    """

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
        """A list with the phase `name`, whose batches `samplers` draw. It is empty if there is nothing to train."""
        draws = Draws(self.steps, self.val_steps, samplers)
        return [Phase(name, self.epochs, draws, self.patience, self.average)] if self.epochs and samplers else []


class Training(Schedule):
    """A `Schedule` for class-balanced batches, which arrive under the name `windows`.

    Args:
        epochs: The most epochs to train; at least 1.
        batch_size: Windows in a batch.
    """

    epochs: PositiveInt
    batch_size: int = Field(ge=2)

    def supervised(self, name: str = "train") -> list["Phase"]:
        """A list with this one phase, for `Method.phases`."""
        return self.phase(name, {"windows": partial(Balanced, size=self.batch_size)})


@dataclass(frozen=True)
class Phase:
    """One stage of gradient training, such as pre-training.

    Args:
        name: Its name in checkpoints and learning curves.
        epochs: The most epochs to train.
        draws: How its batches are drawn.
        patience: As in `Schedule`.
        average: As in `Schedule`.
    """

    name: str
    epochs: int
    draws: Draws
    patience: int | None = None
    average: float | None = None
