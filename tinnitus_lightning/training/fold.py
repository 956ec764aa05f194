"""Training and scoring one fold. Whatever has finished before is skipped."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.module import FoldData, FoldWindows
from tinnitus_lightning.data.splits import Fold
from tinnitus_lightning.data.windows import Windows
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs.checkpoints import load_weights, read_checkpoint, save_model
from tinnitus_lightning.training.devices import Devices
from tinnitus_lightning.training.loggers import Tracker
from tinnitus_lightning.training.phase import Curve, derive_seed, fit_phase, settle_statistics
from tinnitus_lightning.training.plan import Model, Plan

PREDICTIONS = "predictions.csv"  # written last, so it marks a finished fold
MODEL = "model.ckpt"


@dataclass(frozen=True)
class FoldJob:
    plan: Plan
    model: Model
    windows: Windows
    fold: Fold
    ranking: pd.DataFrame | None
    folder: Path

    def check(self, method: Method) -> None:
        """Raise now what the samplers would raise when this fold's turn comes."""
        for phase in method.phases():
            FoldData(self._training_side(self.windows), phase.draws, 0)

    def run(self, devices: Devices, tracker: Tracker) -> None:
        if devices.on_leader((self.folder / PREDICTIONS).is_file):
            return
        windows = self.windows
        if self.ranking is not None:
            selected = set(self.ranking["channel"][self.ranking["selected"]])
            windows = windows.pick([name for name in windows.layout.channels if name in selected])
        seed = derive_seed(self.plan.seed, self.fold.repeat, self.fold.number)
        torch.manual_seed(seed)
        method = self.model.build(windows.layout)
        with_features = partial(windows.as_features, method.feature, Cache(self.plan.data.cache))
        devices.on_leader(lambda: len(with_features()))  # one rank fills the cache
        windows = with_features()

        seen = self._training_side(windows)
        self._fit(method, seen, devices, tracker, seed)
        scored = {role: predict(method, windows.where(self.fold.roles == role), devices) for role in ("val", "test")}
        devices.on_leader(lambda: self._save(method, seen, scored))

    def _training_side(self, windows: Windows) -> FoldWindows:
        train, val, test = (windows.where(self.fold.roles == role) for role in ("train", "val", "test"))
        return FoldWindows(train, val, test.without_labels() if self.plan.split.transductive else None)

    def _fit(self, method: Method, seen: FoldWindows, devices: Devices, tracker: Tracker, seed: int) -> None:
        method.before_phases(seen)
        curve: Curve = []

        def report(so_far: Curve) -> None:
            write_table(self.folder / "curves.csv", pd.DataFrame(curve + so_far))
            tracker.epoch(self.fold.name, so_far[-1])

        for phase in method.phases():
            done, last = self.folder / f"{phase.name}.ckpt", self.folder / f"{phase.name}-last.ckpt"
            if devices.on_leader(done.is_file):
                checkpoint = read_checkpoint(done)
                load_weights(method, checkpoint["state_dict"], done)
                curve = checkpoint["curve"]
            else:
                curve = curve + fit_phase(method, phase, seen, devices, derive_seed(seed, phase.name), last, report)
                devices.on_leader(partial(save_model, done, method, curve=curve))
            # With the optimiser's state it is four times the size of the weights.
            devices.on_leader(partial(last.unlink, missing_ok=True))
        if curve and devices.is_leader:
            write_table(self.folder / "curves.csv", pd.DataFrame(curve))
        if phases := method.phases():
            settle_statistics(method, phases[-1], seen, devices, derive_seed(seed, "statistics"))
        torch.manual_seed(seed)
        with torch.no_grad():
            method.eval().after_phases(seen)

    def _save(self, method: Method, seen: FoldWindows, scored: dict[str, pd.DataFrame]) -> None:
        save_model(self.folder / MODEL, method)
        with torch.no_grad():
            tables = method.describe(seen)
        if self.ranking is not None:
            tables["channels"] = self.ranking
        for name, table in tables.items():
            write_table(self.folder / f"{name}.csv", table)
        predictions = pd.concat(table.assign(role=role) for role, table in scored.items())
        write_table(self.folder / PREDICTIONS, predictions)
        if phases := method.phases():
            (self.folder / f"{phases[-1].name}.ckpt").unlink()  # model.ckpt holds the same weights


@torch.no_grad()
def predict(method: Method, windows: Windows, devices: Devices) -> pd.DataFrame:
    """A row for each window, in float32 whatever the training precision. Ranks share out the subjects."""
    method.to(devices.device).eval()
    subjects = list(windows.by_subject())
    own = {subject: method.score(part) for subject, part in subjects[devices.rank :: devices.count]}
    scores = {subject: values for share in devices.gather(own) for subject, values in share.items()}
    probability = np.empty(len(windows))
    for subject, positions in windows.index.groupby("subject").indices.items():
        probability[positions] = scores[subject]
    if not np.isfinite(probability).all():
        raise UserError("The model gives NaN for some windows. Check the data's scale and the learning rate.")
    # The slices of an ABR trace share a window number, and become one row.
    keys = [name for name in ("subject", "recording", "window", "ear", "label") if name in windows.index]
    table = windows.index.assign(probability=probability).astype({"label": "Int64"})
    return table.groupby(keys, sort=False, dropna=False)["probability"].mean().reset_index()
