"""The command line. Heavy imports wait until a job runs, so that `--help` and typos answer at once."""

import io
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stderr
from pathlib import Path
from typing import Any, NoReturn, TextIO, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from tinnitus_lightning import __version__
from tinnitus_lightning.config import rerun
from tinnitus_lightning.config.arguments import for_hydra
from tinnitus_lightning.config.auto_resume import bookmarked
from tinnitus_lightning.config.compose import CONF, plain
from tinnitus_lightning.config.sweeps import as_job, optimises, sweep_name
from tinnitus_lightning.errors import Terminated, UserError, exiting_on_sigterm, explained
from tinnitus_lightning.forwards import forwarder
from tinnitus_lightning.imports import importing, with_room_for_frames
from tinnitus_lightning.runs.folder import RunFolder

__getattr__ = forwarder(__name__)


def train() -> None:
    _main(_train, "train")


def evaluate() -> None:
    _main(_evaluate, "evaluate")


def _main(job: Callable[[DictConfig], Any], name: str) -> None:
    if "--version" in sys.argv[1:]:
        print(f"tinnitus-lightning {__version__}")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):  # a log file's code page may lack a subject's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra would catch the errors below, and exit with 1
    if "" not in sys.path:
        sys.path.append("")  # an installed script, too, finds a user's network in the working folder
    typed = sys.argv
    try:
        arguments = for_hydra(typed[1:])
        place: AbstractContextManager[list[str]] = nullcontext(arguments)
        if name == "train":
            if (rest := rerun.from_arguments(arguments)) is not None:
                arguments, name = rest, rerun.RERUN
            place = bookmarked(arguments, command=typed[1:])
        with exiting_on_sigterm(), redirect_stderr(cast(TextIO, _WithoutEcho(sys.stderr))), place as arguments:
            sys.argv = [typed[0], *arguments]
            with_room_for_frames(hydra.main(str(CONF), name, version_base="1.3")(job))
    except UserError as error:
        _exit(f"Error: {error}", error, error.exit_code)
    except (HydraException, OmegaConfBaseException) as error:
        _exit(f"Error: {explained(error)}", error, UserError.exit_code)
    except KeyboardInterrupt as error:
        _exit("Stopped by Ctrl-C.", error, 130)
    except Terminated as error:
        _exit("Stopped by SIGTERM.", error, 143)
    finally:
        sys.argv = typed


def _exit(message: str, error: BaseException, code: int) -> NoReturn:
    print(message, *getattr(error, "__notes__", []), file=sys.stderr)
    sys.exit(code)


def _train(cfg: DictConfig) -> float | None:
    hydra_cfg: Any = HydraConfig.get()
    out = RunFolder(Path(hydra_cfg.runtime.output_dir))
    try:
        config = plain(cfg)
        from tinnitus_lightning.config.training import train

        if hydra_cfg.job.config_name != rerun.RERUN and config["resume"] is None and config.get("pool") is None:
            config["trust"] = None  # what the user has just typed needs no permission
        if hydra_cfg.mode != RunMode.MULTIRUN:
            return train(config, _given(), out)[1]
        config["searching"] |= optimises(hydra_cfg.sweeper)
        sweep = sweep_name(hydra_cfg.sweep.dir)
        return as_job(lambda: train(config, _given(), out, sweep)[1], config["searching"])
    finally:
        out.remove_if_empty()


def _evaluate(cfg: DictConfig) -> None:
    with importing():
        from tinnitus_lightning.config.evaluation import evaluate

    out = RunFolder(Path(HydraConfig.get().runtime.output_dir))
    try:
        evaluate(plain(cfg), _given(), out)
    finally:
        out.remove_if_empty()


def _given() -> list[str]:
    return [override.partition("=")[0].lstrip("+~") for override in HydraConfig.get().overrides.task]


class _WithoutEcho:
    """Standard error, less the copy of the command line that Hydra writes before any job's exception."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        return len(text) if text.startswith("Error executing job with overrides") else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
