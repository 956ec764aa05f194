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
from tinnitus_lightning.config.sweeps import as_job, optimises, stopping_with_slurm, sweep_name
from tinnitus_lightning.errors import Terminated, UserError, exiting_on_sigterm, explained
from tinnitus_lightning.forwards import forwarder
from tinnitus_lightning.imports import freezing_imports, importing
from tinnitus_lightning.runs.folder import RunFolder

__getattr__ = forwarder(__name__)


def train() -> None:
    """Run `train.py` with the arguments in `sys.argv`."""
    _main(_train, "train")


def evaluate() -> None:
    """Run `evaluate.py` with the arguments in `sys.argv`."""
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
        with_folder: AbstractContextManager[list[str]] = nullcontext(arguments)
        if name == "train":
            other_arguments = rerun.from_arguments(arguments)
            if other_arguments is not None:
                arguments, name = other_arguments, rerun.RERUN
            with_folder = bookmarked(arguments, command=typed[1:])
        stderr = cast(TextIO, _WithoutEcho(sys.stderr))
        with freezing_imports(), exiting_on_sigterm(), redirect_stderr(stderr), with_folder as arguments:
            sys.argv = [typed[0], *arguments]
            with stopping_with_slurm():
                hydra.main(str(CONF), name, version_base="1.3")(job)()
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
    """One job. It returns the validation AUC, which a search maximises."""
    hydra_cfg: Any = HydraConfig.get()
    out = RunFolder(Path(hydra_cfg.runtime.output_dir))
    try:
        config = plain(cfg)
        from tinnitus_lightning.config.training import train

        reads_saved_settings = (
            hydra_cfg.job.config_name == rerun.RERUN or config["resume"] is not None or config.get("pool") is not None
        )
        if not reads_saved_settings:
            config["trust"] = None  # what the user has just typed needs no permission
        sweep = sweep_name(hydra_cfg.sweep.dir) if hydra_cfg.mode == RunMode.MULTIRUN else None

        def validation_auc() -> float | None:
            _, auc = train(config, _given(), out, sweep)
            return auc

        if sweep is None:
            return validation_auc()
        config["searching"] |= optimises(hydra_cfg.sweeper)
        return as_job(validation_auc, config["searching"])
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
    """The keys that the user typed."""
    return [override.partition("=")[0].lstrip("+~") for override in HydraConfig.get().overrides.task]


class _WithoutEcho:
    """Standard error, without the copy of the command line that Hydra writes before any job's exception."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        return len(text) if text.startswith("Error executing job with overrides") else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
