"""`train.py pool=SWEEP`: one run from jobs that each trained some of its folds."""

import shutil
from pathlib import Path

import pandas as pd
from pydantic import Field

from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.commands.train import Train
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.atomic import creating_folder
from tinnitus_lightning.io.tabular.tables import read_written, write_table
from tinnitus_lightning.runs.folder import RunFolder, differing
from tinnitus_lightning.runs.manifest import Manifest
from tinnitus_lightning.runs.stored import stored_scores
from tinnitus_lightning.settings import Config, Names
from tinnitus_lightning.training.loop import Prepared, prepare
from tinnitus_lightning.training.permutations import PERMUTATIONS
from tinnitus_lightning.training.plan import read_plan

_MAY_DIFFER = ("split.only", "trainer.accelerator", "trainer.devices", "trainer.num_nodes")
_ONE_PROCESS = {"accelerator": "cpu", "devices": 1, "num_nodes": 1, "max_time": None}  # only the report is left


class Pool(Command):
    """Copies the jobs' folds into one folder, and reports on them as one run."""

    jobs: list[Path] = Field(min_length=1)  # runs, or sweeps that hold them
    trust: Names

    def parts(self) -> list[RunFolder]:
        """Find the runs that trained only some folds. All of them must have finished."""
        found = [file.parent for path in self.jobs for file in sorted(path.rglob("data.json"))]
        parts = [RunFolder(path) for path in dict.fromkeys(found)]
        parts = [part for part in parts if part.training_config(finished=True)["split"]["only"] is not None]
        if not parts:
            raise UserError(f"{listed(self.jobs)} holds no run that was started with split.only.")
        return parts

    def whole_config(self) -> Config:
        """The settings of the run that has all the folds."""
        parts = self.parts()
        configs = [part.training_config() for part in parts]
        for part, config in zip(parts, configs, strict=True):
            others = [key for key in differing(configs[0], config) if key not in _MAY_DIFFER]
            if others:
                raise UserError(f"{parts[0].path} and {part.path} are not folds of one run: {listed(others)} differ.")
        return configs[0] | {"split": configs[0]["split"] | {"only": None}, "trust": self.trust}

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        config, parts = self.whole_config(), self.parts()
        plan, model = read_plan(config | {"trainer": config["trainer"] | _ONE_PROCESS})
        _check_complete(parts, prepare(plan, model, out.path))
        for part in parts:
            for fold in part.path.glob("repeat*-fold*"):
                with creating_folder(out.path / fold.relative_to(part.path)) as scratch:
                    shutil.copytree(fold, scratch, dirs_exist_ok=True)
        for number in range(plan.permutations):
            name = f"{PERMUTATIONS}/{number}.csv"
            write_table(out / name, pd.concat(read_written(part / name) for part in parts))
        training = stored_scores(parts[0]).training
        hardware = training.hardware if training and training.hardware else {}
        Train(plan=plan, model=model, config=config, sweep=None, resuming=False, hardware=hardware).execute(out, notes)


def _check_complete(parts: list[RunFolder], prepared: Prepared) -> None:
    """Refuse jobs that read other data, or that together do not hold each fold exactly once."""
    for part in parts:
        Manifest(part).check_read_alike(prepared.study)
    whole = prepared.splits
    given = pd.concat(read_written(part / "splits.csv") for part in parts)[whole.columns]
    missing = sorted(set(whole["fold"]) - set(given["fold"]))
    if missing:
        raise UserError(f"No job has trained the folds {listed(missing)}. Run them with split.only, and pool again.")
    twice = given["fold"][given.duplicated()].unique()
    if len(twice):
        raise UserError(f"More than one job has trained the folds {listed(twice)}. Pool only one of each.")
    if set(given.astype(str).itertuples(index=False)) != set(whole.astype(str).itertuples(index=False)):
        raise UserError("The folds have changed since the jobs ran. Restore them.")
