"""A finished run's models, loaded to score with."""

from functools import cached_property

import numpy as np
import pandas as pd
import torch

from tinnitus_lightning.analysis.scoring.importance import against_the_cohort
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.splits import fold_name
from tinnitus_lightning.data.study import Source, Study
from tinnitus_lightning.data.windows import Windows
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs.checkpoints import layout_of, load_weights, read_checkpoint
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.manifest import Manifest
from tinnitus_lightning.settings import Config
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.training.distributed.devices import Devices
from tinnitus_lightning.training.distributed.options import TrainerSettings
from tinnitus_lightning.training.distributed.precision import without_tf32
from tinnitus_lightning.training.explaining import CONTRIBUTIONS, SURROGATE, contributions
from tinnitus_lightning.training.fold import MODEL, predict
from tinnitus_lightning.training.loop import check_rates
from tinnitus_lightning.training.plan import read_plan


class Trained:
    """A finished run's models.

    Args:
        folder: The run's folder.
        trust: Modules that its config.yaml may import. None trusts all.
        accelerator: The kind of device to score on.
        data: Recordings to score, in place of the run's own.
        clean: Cleaning in place of the run's own.
    """

    def __init__(
        self,
        folder: RunFolder,
        trust: list[str] | None,
        accelerator: str = "cpu",
        data: Source | None = None,
        clean: Cleaning | None = None,
    ) -> None:
        self.folder = folder
        config = folder.training_config(finished=True)
        self.own_clean = Cleaning(**config["clean"])
        # Scoring needs nothing that only training did.
        trainer: Config = {
            key: value for key, value in config["trainer"].items() if key in TrainerSettings.model_fields
        }
        trainer |= {"accelerator": accelerator, "devices": 1, "num_nodes": 1, "precision": "32-true"}
        config |= {"trainer": trainer, "logger": {"name": "csv"}, "callbacks": None, "trust": trust}
        self.plan, self.model = read_plan(config | {"data": data or config["data"], "clean": clean or self.own_clean})
        self.manifest = Manifest(folder)
        self.held_out = read_written(folder / "windows.csv")
        self.folds = [(row.repeat, row.fold) for row in self.held_out.drop_duplicates(["repeat", "fold"]).itertuples()]

    @cached_property
    def devices(self) -> Devices:
        return Devices(self.plan.trainer, alone=True)

    def method(self, repeat: int, fold: int) -> Method:
        if (repeat, fold) not in self.folds:
            names = listed(fold_name(*known) for known in self.folds)
            raise UserError(f"{self.folder.path} has no fold {fold} of the repeat {repeat}. It has {names}.")
        path = self.folder / fold_name(repeat, fold) / MODEL
        checkpoint = read_checkpoint(path)
        method = self.model.build(layout_of(checkpoint))
        method.begin_phase(next((phase.name for phase in reversed(method.phases())), ""))
        load_weights(method, checkpoint["state_dict"], path)
        return method.eval()

    def read_new(self) -> Study:
        study = self.plan.data.load(self.model.settings.input, self.plan.clean, self.manifest.layout, labelled=False)
        study.cohort.problems.raise_any()
        if not len(study.windows):
            raise UserError("There is no recording to score.")
        check_rates(self.model.build(self.manifest.layout), study)
        return study

    @without_tf32()
    def predict(self, repeat: int, fold: int, windows: Windows) -> pd.DataFrame:
        method = self.method(repeat, fold)
        return predict(method, self._inputs(method, windows), self.devices)

    @torch.no_grad()
    def embed(self, repeat: int, fold: int, windows: Windows) -> pd.DataFrame:
        """A row for each window, indexed by subject, recording and window."""
        method = self.method(repeat, fold)
        values = torch.cat([method.embed(method.tensor(chunk)) for chunk in self._inputs(method, windows).chunks()])
        keys = [windows.index[name] for name in ("subject", "recording", "window")]
        # The slices of an ABR trace share a window number, and become one row.
        return pd.DataFrame(values.numpy()).groupby(keys, sort=False).mean().astype("float32")

    def held_out_contributions(self) -> pd.DataFrame | None:
        """The contributions of all folds' held-out subjects, or None for a run that did not measure them."""
        paths = {fold: self.folder / fold_name(*fold) / CONTRIBUTIONS for fold in self.folds}
        tables = [
            read_written(path).assign(repeat=repeat, fold=fold)
            for (repeat, fold), path in paths.items()
            if path.is_file()
        ]
        return pd.concat(tables, ignore_index=True) if tables else None

    @without_tf32()
    def explain(self, windows: Windows) -> pd.DataFrame | None:
        """What each part adds to one new subject's logit, against the held-out subjects, as a mean over folds."""
        held_out, settings = self.held_out_contributions(), self.plan.importance
        if held_out is None or not settings:
            return None
        tables = []
        for repeat, fold in held_out[["repeat", "fold"]].drop_duplicates().itertuples(index=False):
            method = self.method(repeat, fold)
            surrogate = None if method.is_additive else np.load(self.folder / fold_name(repeat, fold) / SURROGATE)
            picked = windows.pick(method.layout.channels)
            table = contributions(method.to(self.devices.device), picked, surrogate, settings)
            tables.append(table.assign(repeat=repeat, fold=fold))
        return against_the_cohort(pd.concat(tables, ignore_index=True), held_out)

    def _inputs(self, method: Method, windows: Windows) -> Windows:
        return windows.pick(method.layout.channels).as_features(method.feature, Cache(self.plan.data.cache))
