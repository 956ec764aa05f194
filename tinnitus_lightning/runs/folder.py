"""A run's folder: claiming it, and reading it back. Nothing here imports torch."""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import yaml

from tinnitus_lightning import __version__
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.targets import Config

FORMAT = 1
_PACKAGES = (
    "torch",
    "pytorch-lightning",
    "torchmetrics",
    "hydra-core",
    "mne",
    "numpy",
    "scipy",
    "scikit-learn",
)
_OUTPUTS = (
    *("config.yaml", "report.html", "metrics.json", "subjects.csv", "windows.csv", "splits.csv"),
    *("recordings.csv", "audit.json", "erds.csv", "tests.csv", "group_tests.csv", "groups.csv", "maps.npz"),
    *("comparison.csv", "comparison.md", "comparison.tex", "differences.csv"),
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    @property
    def started(self) -> bool:
        """Whether training has begun. Until then the folder holds nothing worth keeping."""
        return (self / "data.json").is_file()

    @property
    def finished(self) -> bool:
        return (self / "metrics.json").is_file()  # written last

    def config(self) -> Config:
        """As plain YAML, so that nothing in it is interpolated or run."""
        if not (self / "config.yaml").is_file():
            raise UserError(f"{self.path} is not a run's folder: it has no config.yaml.")
        try:
            config = yaml.safe_load((self / "config.yaml").read_text("utf-8"))
        except (yaml.YAMLError, ValueError) as error:
            raise UserError(f"{self / 'config.yaml'} is damaged: {error}") from error
        check_format(config, self / "config.yaml")
        return {key: value for key, value in config.items() if key not in ("format", "versions")}

    def training_config(self, finished: bool = False) -> Config:
        if "model" not in (config := self.config()):
            raise UserError(f"{self.path} holds an evaluation, not a training run.")
        if finished and not self.finished:
            raise UserError(f"The run {self.path} has not finished. Continue it: train.py resume={self.path}")
        return config

    def read_json(self, name: str) -> dict[str, Any]:
        try:
            content = json.loads((self / name).read_text("utf-8"))
        except (OSError, ValueError) as error:
            raise UserError(f"{self / name} is missing or damaged ({error}).") from error
        check_format(content, self / name)
        return content

    @contextmanager
    def claimed(self, config: Config, resuming: bool = False) -> Iterator[None]:
        """Lock the folder and save `config` in it, unless that would overwrite a run or a user's files."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self / ".lock")
        try:
            lock.acquire(timeout=2)
        except filelock.Timeout as error:
            raise UserError(f"Another process is using {self.path}. Choose another hydra.run.dir.") from error
        path = self / "config.yaml"
        try:
            if not resuming:
                self._clear()
            before = path.read_text("utf-8") if resuming else None
            if not self.finished:
                self._save(config)
            try:
                yield
            except UserError:
                if before is not None:
                    write_text(path, before)
                elif not self.started:
                    path.unlink()
                raise
        finally:
            lock.release()
            with suppress(OSError):
                (self / ".lock").unlink()
            self.remove_if_empty()

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            self.path.rmdir()

    def _clear(self) -> None:
        if self.started:
            mend = "" if self.finished else f", or continue it with resume={self.path}"
            raise UserError(f"{self.path} already holds a run. Choose another hydra.run.dir{mend}.")
        present = [name for name in _OUTPUTS if (self / name).exists()]
        try:
            if present:
                self.config()  # an earlier evaluation, or a run that never started
        except UserError:
            raise UserError(
                f"{self.path} holds {listed(present)}, which would be overwritten. Choose another hydra.run.dir."
            ) from None
        for name in reversed(present):
            (self / name).unlink()

    def _save(self, config: Config) -> None:
        versions = {"tinnitus-lightning": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _PACKAGES}
        content = {"format": FORMAT, **config, "versions": versions}
        write_text(self / "config.yaml", yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def check_format(content: object, path: Path) -> None:
    found = content.get("format") if isinstance(content, dict) else None
    if not isinstance(found, int):
        raise UserError(f"{path} was not written by tinnitus-lightning.")
    if found > FORMAT:
        raise UserError(f"{path} has format {found}, and this version reads up to {FORMAT}. Upgrade the package.")
