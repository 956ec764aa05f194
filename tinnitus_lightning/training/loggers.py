"""The `logger` settings, and Weights & Biases, which is opt-in and is given no subject ID and no path."""

import io
import logging
import netrc
import os
import re
import shlex
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import urlparse

import pandas as pd
from pydantic import PositiveFloat

from tinnitus_lightning.analysis.scoring.metrics_file import ScoresOrJson, scores_of, summary_row
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.settings import Config, Names, Settings, flatten

if TYPE_CHECKING:
    from tinnitus_lightning.report.drawing import Drawing

log = logging.getLogger(__name__)

# Text under these keys may be a path, a subject or a column of the user's, so only numbers pass.
_MAY_HOLD_IDS = re.compile(r"exclude|\.where\.")
_PRIVATE = ("data.", "logger.", "callbacks.", "resume", "pool", "trust", "split.path", "split.columns", "select.run")


class LoggerSettings(Settings):
    name: Literal["csv", "wandb", "tensorboard", "custom"]
    lightning: Callable[..., Any] | None = None
    project: str | None = None
    entity: str | None = None
    group: str | None = None
    tags: Names = []
    offline: bool = False
    timeout: PositiveFloat | None = None
    system_stats: bool = False


class Tracker:
    """Receives learning curves and scores. This base class sends them nowhere: the CSV files are always written."""

    def __init__(self) -> None:
        self.sent: dict[str, int] = {}  # epochs, by fold

    def curve(self, fold: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """Send those epochs of a fold's learning curve that have not been sent yet."""
        for row in rows[self.sent.get(fold, 0) :]:
            self.epoch(fold, {name: value for name, value in row.items() if not pd.isna(value)})
        self.sent[fold] = len(rows)

    def epoch(self, fold: str, row: Mapping[str, Any]) -> None:
        pass

    def finish(self, metrics: ScoresOrJson, figures: Mapping[str, "Drawing | bytes"]) -> None:
        pass


class WandbTracker(Tracker):
    def __init__(self, run: Any) -> None:
        super().__init__()
        self.run = run
        self.charts: set[str] = set()

    def epoch(self, fold: str, row: Mapping[str, Any]) -> None:
        prefix = f"{fold}/{row['phase']}"
        if prefix not in self.charts:
            self.run.define_metric(f"{prefix}/*", step_metric=f"{prefix}/epoch", summary="none")
            self.charts.add(prefix)
        self.run.log({f"{prefix}/{name}": value for name, value in row.items() if name != "phase"})

    def finish(self, metrics: ScoresOrJson, figures: Mapping[str, "Drawing | bytes"]) -> None:
        import PIL.Image
        import wandb

        pngs = {title: figure if isinstance(figure, bytes) else figure.png() for title, figure in figures.items()}
        self.run.log({f"report/{title}": wandb.Image(PIL.Image.open(io.BytesIO(png))) for title, png in pngs.items()})
        scores = scores_of(metrics)
        self.run.summary.update(summary_row(scores))
        self.run.tags = tuple(dict.fromkeys([*self.run.tags, *(doubt.kind for doubt in scores.doubts)]))


def public_config(config: Config) -> Config:
    """The settings that may leave the machine, with flat keys."""

    def is_public(key: str, value: object) -> bool:
        if key.startswith(_PRIVATE):
            return key == "data.name" or (isinstance(value, int | float) and not _MAY_HOLD_IDS.search(key))
        return not any(mark in str(value) for mark in "/\\")

    return {key: value for key, value in flatten(config).items() if is_public(key, value)}


@contextmanager
def tracking(
    settings: LoggerSettings | None, config: Config, folder: RunFolder, sweep: str | None
) -> Iterator[Tracker]:
    if settings is None or settings.name != "wandb":
        yield Tracker()
        return
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # a crash report could quote a path
    import wandb

    offline = settings.offline or os.environ.get("WANDB_MODE") in ("offline", "dryrun")
    if not offline and not _has_login():
        log.info("There is no W&B login, so this run is logged offline.")
        offline = True
    unsynced = [path for path in folder.path.glob("wandb/offline-run-*") if not any(path.glob("*.synced"))]
    try:
        run = _start(settings, config, folder, sweep, offline)
    except wandb.errors.CommError:
        log.info("W&B cannot be reached, so this run is logged offline.")
        wandb.teardown()
        run, offline = _start(settings, config, folder, sweep, offline=True), True
    tracker = WandbTracker(run)
    # A resumed run sends its curves from their start, unless the server has them and can append.
    if not offline and not unsynced:
        tracker.sent = {path.parent.name: len(read_written(path)) for path in folder.path.glob("*/curves.csv")}
    for path in unsynced:
        shutil.rmtree(path, ignore_errors=True)
    exit_code = 1
    try:
        yield tracker
        exit_code = 0
    finally:
        where = f"offline. Upload it with: wandb sync {shlex.quote(str(Path(run.dir).parent))}" if offline else run.url
        run.finish(exit_code)
        wandb.teardown()
        log.info(f"W&B run: {where}")


def _start(settings: LoggerSettings, config: Config, folder: RunFolder, sweep: str | None, offline: bool) -> Any:
    import wandb

    # All of these would carry the command line, paths or the terminal's text.
    private = wandb.Settings(
        console="off",
        silent=True,
        host="private",
        program="train.py",
        program_relpath="train.py",
        program_abspath="train.py",
        save_code=False,
        disable_code=True,
        disable_git=True,
        disable_job_creation=True,
        x_disable_meta=True,
        x_disable_machine_info=not settings.system_stats,
        x_disable_stats=not settings.system_stats,
        x_save_requirements=False,
    )
    if settings.timeout:
        private.init_timeout = settings.timeout
    return wandb.init(
        project=settings.project,
        entity=settings.entity,
        group=settings.group or sweep,
        name=f"{config['model']['name']}-{config['data']['name']}-seed{config['seed']}",
        tags=settings.tags,
        id=_run_id(folder),
        resume=None if offline else "allow",
        config=public_config(config),
        dir=folder.path,
        mode="offline" if offline else None,
        settings=private,
    )


def _run_id(folder: RunFolder) -> str:
    """The W&B run's ID. It is kept in the folder, so that a resumed run continues the same W&B run."""
    path = folder / "wandb" / "id"
    if not path.is_file():
        write_text(path, uuid.uuid4().hex[:12])
    return path.read_text()


def _has_login() -> bool:
    """Whether the user has logged in to W&B. Asking W&B itself would prompt, or call its server."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    import wandb

    host = urlparse(wandb.setup().settings.base_url).netloc
    for path in (Path(os.environ.get("NETRC", "~/.netrc")).expanduser(), Path.home() / "_netrc"):
        with suppress(OSError, netrc.NetrcParseError):
            return host in netrc.netrc(path).hosts
    return False
