"""What the loop over folds and phases asks of a method."""

import math
import pickle
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy.special
import torch
from pytorch_lightning import Callback, LightningModule
from torch import Tensor
from torch.nn import functional as F
from torchmetrics.functional.classification import binary_accuracy, binary_auroc, binary_recall, binary_specificity

from tinnitus_lightning.data.module import Batch, FoldData, FoldWindows
from tinnitus_lightning.data.splits import Validation
from tinnitus_lightning.data.study import Windowing
from tinnitus_lightning.data.windows import Block, Layout, Windows
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.instantiate import Builder, as_config, target_of
from tinnitus_lightning.methods.batchnorm import FreshStatistics
from tinnitus_lightning.methods.changes import Change
from tinnitus_lightning.methods.schedule import Phase as Phase
from tinnitus_lightning.methods.schedule import Schedule as Schedule
from tinnitus_lightning.methods.schedule import Training as Training
from tinnitus_lightning.settings import Band, Settings
from tinnitus_lightning.signal.features import Feature

Terms = dict[tuple[str, str], float]
"""By kind and name, as ("band", "theta")."""
Refit = Callable[[np.ndarray], np.ndarray]
"""From the training subjects' labels to the held-out subjects' probabilities."""
_EDGE = 1e-7  # float32 resolves no probability nearer to 1


class MethodSettings(Settings):
    name: str
    input: Windowing | None = None  # None for a method that takes only ABR traces
    feature: Feature | None = None
    init: Path | None = None  # a run whose pre-trained weights to start from
    init_other_people: bool = False


class Method(LightningModule):
    """A subclass takes `(settings, layout)`, and the annotation of `settings` says how to check them."""

    takes: ClassVar[tuple[str, ...]] = ("eeg",)
    steps_by_hand: ClassVar[bool] = False  # Lightning's manual optimisation
    pools_windows: ClassVar[bool] = False  # whether a window's probability draws on the subject's other windows
    is_additive: ClassVar[bool] = False  # whether `exact_terms` covers the whole logit
    training_feature: Feature | None = None  # a cached form of the windows that `losses` takes too, and sooner

    def __init__(self, settings: MethodSettings, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        self.feature = settings.feature if layout.kind == "eeg" else None
        self.phase = ""
        self.automatic_optimization = not self.steps_by_hand
        self._recipe = as_config(settings) | {"_target_": target_of(type(self)), "init": None}
        self._tested: dict[str, tuple[float, float]] = {}

    def phases(self) -> list[Phase]:
        return []

    def validation(self) -> Validation:
        """Whether to set validation subjects aside. If they would decide nothing, they train."""
        return "optional" if any(phase.patience for phase in self.phases()) else "unused"

    def bands(self) -> dict[str, Band]:
        """The frequencies that a recording has to hold."""
        return self.feature.bands if self.feature else {}

    def check(self, windows: Windows) -> None:
        """Refuse a cohort that the method cannot train on."""

    def caveats_for_new(self) -> list[str]:
        """What the method takes for granted of new recordings."""
        return []

    def before_phases(self, windows: FoldWindows) -> None:
        """Fit what needs no gradient, such as a scaler. It must end up in the state dict."""

    def start_from(self, weights: dict[str, Any]) -> None:
        """Take what is reusable from another run's pre-trained state dict."""
        raise UserError("model.init needs a model that pre-trains, such as mecrl or mecrl_small.")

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

    def embed(self, x: Tensor) -> Tensor:
        """(batch, size): what the classifier sees of each window."""
        raise UserError(f"model={self._recipe['name']} has no embedding.")

    def exact_terms(self, windows: Windows) -> tuple[float, Terms]:
        """The part of one subject's logit that is a sum over bands or over channels, and the terms of both sums."""
        return 0.0, {}

    def other_logits(self, windows: Windows) -> np.ndarray:
        """The rest of each window's logit, which is explained by changing the windows."""
        return scipy.special.logit(self.score(windows).astype(float).clip(_EDGE, 1 - _EDGE))

    def changed_logits(self, index: pd.DataFrame, x: np.ndarray, changes: Iterable[Change]) -> np.ndarray:
        """(n_changes, n_windows): `other_logits` of one subject's raw windows `x` under each change."""
        index, layout, logits = index.assign(block=0, row=np.arange(len(x))), self.layout, []
        for change in changes:
            variant = change.added_to(x)
            if self.feature:
                variant = self.feature(variant, layout.sfreq, layout.channels)
            logits.append(self.other_logits(Windows(index, [Block(variant)], layout)))
        return np.array(logits)

    def refit(self, train: Windows, test: Windows) -> Refit:
        """For a permutation test: fit what needs no label, and return the rest. Subjects follow `by_subject`.

        It is not inherited, since a subclass may train in another way.
        """
        raise NotImplementedError

    def in_words(self) -> str:
        """For a paper's methods: the words that complete `The model was`."""
        return f"the classifier {type(self).__name__}"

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

    def predict_step(self, batch: Windows | Tensor, batch_idx: int = 0) -> Tensor:
        """The probability of each window, in float32: of one subject's `Windows`, or of a tensor for `forward`."""
        with torch.no_grad(), torch.autocast(self.device.type, enabled=False):
            return torch.as_tensor(self.score(batch)).float() if isinstance(batch, Windows) else self(batch).sigmoid()

    def test_step(self, batch: Windows, batch_idx: int) -> None:
        rows = batch.index.assign(probability=self.predict_step(batch).cpu().numpy()).dropna(subset="label")
        for name, own in rows.groupby("recording" if "label_unit" in rows else "subject"):
            self._tested[str(name)] = (own["label"].iloc[0], own["probability"].mean())

    def on_test_epoch_end(self) -> None:
        """Scores of subjects. Each counts once, however Lightning has padded the ranks' shares."""
        shares: list[Any] = [self._tested] * self.trainer.world_size
        if self.trainer.world_size > 1:
            torch.distributed.all_gather_object(shares, self._tested)
        tested, self._tested = {name: row for share in shares for name, row in share.items()}, {}
        if tested:
            labels, probabilities = torch.tensor(list(tested.values()), dtype=torch.float32).T
            pair = (probabilities, labels.long())
            self.log("test_subject_auc", binary_auroc(*pair).item())
            self.log("test_subject_balanced_accuracy", (binary_recall(*pair) + binary_specificity(*pair)).item() / 2)

    def setup(self, stage: str) -> None:
        if stage == "fit" and (data := self.serves_own_trainer()) and data.phase != self.phase:
            self.begin_phase(data.phase or "")

    def on_fit_end(self) -> None:
        if (data := self.serves_own_trainer()) and data.phase == self.phases()[-1].name:
            with torch.no_grad():
                self.eval().after_phases(data.windows)
            self.train()

    def serves_own_trainer(self) -> FoldData | None:
        """The data module, if it came from `modules()`. It then says which phase this is, as no run's loop does."""
        data = getattr(self.trainer, "datamodule", None)
        return data if isinstance(data, FoldData) and data.phase else None

    def blueprint(self) -> dict[str, Any]:
        """What a checkpoint needs beside the weights to make the method again, as plain containers."""
        return {"model": self._recipe, "layout": self.layout.model_dump(), "phase": self.phase}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= self.blueprint()

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: Any, map_location: Any = "cpu", *, trust: Sequence[str] = (), **options: Any
    ) -> Self:
        """From a Trainer's checkpoint or a fold's model.ckpt, always weights-only.

        `trust` names your own modules that the checkpoint may import, such as that of a custom network.
        """
        if unknown := set(options) - {"strict", "weights_only"}:
            raise UserError(f"A checkpoint keeps its own settings, so {', '.join(sorted(unknown))} cannot be given.")
        try:
            checkpoint = torch.load(checkpoint_path, map_location="cpu", weights_only=True)
        except pickle.UnpicklingError as error:
            raise UserError(f"The checkpoint {checkpoint_path} is damaged, or holds more than weights.") from error
        if "model" not in checkpoint:
            raise UserError(f"{checkpoint_path} holds no settings. Use tinnitus_lightning.load(RUN).models().")
        kind, settings = Builder([cls.__module__, *trust]).settings_of(checkpoint["model"], cls, "model")
        method = kind(settings, Layout.model_validate(checkpoint["layout"]))
        method.begin_phase(checkpoint["phase"])
        method.load_state_dict(checkpoint["state_dict"], strict=options.get("strict") is not False)
        return method.to(map_location) if isinstance(map_location, str | torch.device) else method

    def record(self, side: str, terms: dict[str, Tensor]) -> None:
        # Every rank has as many batches, so the mean over ranks is exact.
        named = {f"{side}_{name}": value.detach().float() for name, value in terms.items()}
        self.log_dict(named, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)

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
        steps = math.ceil(schedule.steps / self.trainer.accumulate_grad_batches)  # of the optimiser, in an epoch
        period = math.ceil(schedule.epochs * steps / (schedule.restarts + 1))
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
