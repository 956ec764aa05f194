"""What the Python interface returns: a folder of results, and a run that can score."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import mne
import pandas as pd

from tinnitus_lightning.analysis.doubts import Doubt
from tinnitus_lightning.config.evaluation import command_of, typed_groups
from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.report import text
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.stored import stored_doubts
from tinnitus_lightning.settings import Config
from tinnitus_lightning.terminal import collecting

if TYPE_CHECKING:
    from tinnitus_lightning.commands.score import Score
    from tinnitus_lightning.methods.base import Method

Recordings: TypeAlias = str | os.PathLike[str] | mne.io.BaseRaw | mne.BaseEpochs
_MAIN_TABLES = ("comparison", "feature_tests", "groups", "recordings")


class Result:
    """A folder that a command wrote. It can be given wherever a path is."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._folder = RunFolder(path)

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def config(self) -> Config:
        return self._folder.config()

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def metrics(self) -> dict[str, Any]:
        """The content of metrics.json."""
        return self._folder.read_json("metrics.json")

    @property
    def doubts(self) -> list[Doubt]:
        """Every reason to doubt the scores, each with a `kind` and a `message`."""
        return stored_doubts(self._folder)

    @property
    def findings(self) -> pd.DataFrame:
        """An audit's: kind, subjects, message and cause."""
        findings = self._folder.read_json("audit.json")["findings"]
        return pd.DataFrame(findings, columns=["kind", "subjects", "message", "cause"])

    @property
    def subjects(self) -> pd.DataFrame:
        return self.table("subjects")

    @property
    def windows(self) -> pd.DataFrame:
        return self.table("windows")

    def table(self, name: str) -> pd.DataFrame:
        """Any of the folder's CSV files, by its name without the suffix."""
        if not (path := self.path / f"{name}.csv").is_file():
            names = ", ".join(sorted(path.stem for path in self.path.glob("*.csv")))
            raise UserError(f"{self.path} has no {name}.csv. Its tables are {names}.")
        return read_written(path)

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _summary(self) -> text.Summary:
        if (self.path / "audit.json").is_file():
            return text.Summary("Audit", [], self.findings[["kind", "message"]], self.report)
        if self._folder.finished:
            summary = text.of_scores(self.metrics, self.doubts, self.report)
            return summary if self.metrics["subject"] else replace(summary, table=self.subjects)
        name = next(name for name in _MAIN_TABLES if (self.path / f"{name}.csv").is_file())
        table = self.table(name)
        if name == "comparison":
            table = table.query("level == 'subject' and measure == 'auc'")
        if name == "feature_tests":
            table = table.sort_values("p_adjusted").head(10)
        return text.Summary(self.path.name, [], table, self.report)


class Run(Result):
    """A finished training run."""

    def __init__(self, path: Path, trust: list[str] | None) -> None:
        super().__init__(path)
        self._trust = trust
        self._folder.training_config(finished=True)

    def score(self, recordings: Recordings, settings: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The mean probability of the folds' models, in a row for each subject and visit. Nothing is written.

        Args:
            recordings: A file, a cohort's folder, an `mne.io.Raw` or `mne.Epochs`.
            settings: Keys of `evaluate.py`, such as `data.sfreq` or `clean`.

        Returns:
            The columns of subjects.csv. The reasons to doubt them are printed, and kept in `attrs["doubts"]`.
        """
        with self._scoring(recordings, settings) as command:
            return command.probabilities()

    def embed(
        self,
        recordings: Recordings,
        settings: Mapping[str, Any] | None = None,
        fold: int | None = None,
        repeat: int = 0,
    ) -> pd.DataFrame:
        """What one fold's classifier sees of each window; each has a space of its own.

        Args:
            fold: By default the first of the `repeat`.

        Returns:
            A column for each dimension, indexed by subject, recording and window.
        """
        with self._scoring(recordings, settings) as command:
            trained = command.trained()
            if fold is None:
                repeat, fold = next((own for own in trained.folds if own[0] >= repeat), (repeat, 0))
            return trained.embed(repeat, fold, trained.read_new().windows)

    def models(self) -> list["Method"]:
        """Each fold's trained LightningModule, in eval mode on the CPU, in the order of repeats and folds."""
        from tinnitus_lightning.training.trained import Trained

        trained = Trained(self._folder, self._trust)
        return [trained.method(*fold) for fold in trained.folds]

    @contextmanager
    def _scoring(self, recordings: Recordings, settings: Mapping[str, Any] | None) -> Iterator["Score"]:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, collecting():
            own = {"run": self.path} | _as_settings(recordings, Path(scratch))
            config, given = configure("evaluate", {**(settings or {}), **own})
            command: Any = command_of(config | {"trust": self._trust}, typed_groups(config, given))
            yield command


def _as_settings(recordings: Recordings, scratch: Path) -> Config:
    """MNE's objects are read as their FIF files would be, and leave nothing in the cache."""
    if isinstance(recordings, str | os.PathLike):
        return {"data.root": recordings}
    if not isinstance(recordings, mne.io.BaseRaw | mne.BaseEpochs):
        raise UserError(f"Give a path, an mne.io.Raw or mne.Epochs, and not a {type(recordings).__name__}.")
    path = scratch / ("recording-epo.fif" if isinstance(recordings, mne.BaseEpochs) else "recording-raw.fif")
    recordings.copy().save(path, fmt="double", verbose="ERROR")
    # MNE holds volts, whatever unit the run's own files had.
    return {"data.root": path, "data.cache": scratch / "cache", "data.scale": 1.0}
