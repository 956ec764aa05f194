"""Hydra's sweeps: one job among others, the summary, and what SLURM is asked for."""

import gc
import hashlib
import shutil
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, ListConfig, OmegaConf, read_write

from tinnitus_lightning.config.auto_resume import remember
from tinnitus_lightning.config.compose import absolute
from tinnitus_lightning.errors import Diverged, Stopped, UserError
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.training.distributed.processes import is_leader

_WORST_AUC = 0.0
_MOVE_SUBJECTS = {"split", "split.seed", "split.test", "split.path", "data.exclude"}


def sweep_name(folder: str) -> str:
    """A name that a sweep's jobs share. It is a hash, since the folder's name could say something about patients."""
    return "sweep-" + hashlib.sha256(absolute(folder).encode()).hexdigest()[:8]


@contextmanager
def stopping_with_slurm() -> Iterator[None]:
    """Raise `Stopped` if submitit says that a job was ended from outside, so that the same command continues it.

    A job raises submitit's error when it may not be requeued again. The command that submitted it raises the error
    when a job left no result, as after `scancel` or the failure of a node.
    """
    try:
        yield
    except RuntimeError as error:
        submitit = sys.modules.get("submitit.core.utils")
        # Its subclass FailedJobError stands for a crash.
        if submitit is None or type(error) is not submitit.UncompletedJobError:
            raise
        raise Stopped(f"{error}\nThe sweep is unfinished. Give the same command again to continue it.") from None


def as_job(work: Callable[[], float | None], searching: bool) -> float | None:
    """Do one job of a sweep, and free its memory if it fails. In a search, a diverged trial gets the worst score.

    Hydra keeps a job's exception until the sweep ends. So it gets a copy without frames, which would hold tensors.
    """
    failure: Exception
    try:
        with stopping_with_slurm():
            return work()
    except UserError as error:
        failure = type(error)(*error.problems)
    except Exception:
        failure = RuntimeError(traceback.format_exc())
    gc.collect()
    if "torch" in sys.modules:
        sys.modules["torch"].cuda.empty_cache()
    if searching and isinstance(failure, Diverged):
        print(f"This trial diverged, and scores {_WORST_AUC:g}. {failure}", file=sys.stderr)
        return _WORST_AUC
    raise failure


class SweepSummary(Callback):
    """Hydra's callback that checks a sweep before it starts, and keeps its summary.csv up to date."""

    def __init__(self) -> None:
        self.swept: list[str] = []  # a job's own overrides do not tell; launchers hand this object on to the jobs

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        remember(Path(str(config.hydra.run.dir)))

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            _check_search(config)
            fit_slurm_request(config)
            _check_slurm_is_here(config)
        except UserError as error:  # Hydra would turn it into a warning, and submit the jobs
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        remember(Path(str(config.hydra.sweep.dir)))
        self.swept = sorted(_swept(config))

    def on_job_start(self, config: DictConfig, **kwargs: Any) -> None:
        if config.hydra.mode == RunMode.MULTIRUN and config.resume is None and is_leader():
            from tinnitus_lightning.runs.sweep import SweepJob, note_job

            groups = config.hydra.runtime.choices
            job = SweepJob(
                sweep=sweep_name(config.hydra.sweep.dir),
                number=int(config.hydra.job.num),
                choices={key: str(groups[key]) for key in self.swept if key in groups},
                settings=[key for key in self.swept if key not in groups],
            )
            folder = RunFolder(Path(config.hydra.runtime.output_dir).resolve())
            note_job(Path(str(config.hydra.sweep.dir)).resolve(), folder, job)

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if config.hydra.mode == RunMode.MULTIRUN and config.resume is None:
            from tinnitus_lightning.runs.sweep import add_job

            raised = job_return.status != JobStatus.COMPLETED
            if raised:  # Hydra itself reports only the first failure, once the sweep is over
                print(f"Job {config.hydra.job.num} failed: {job_return._return_value}", file=sys.stderr)
            if is_leader():
                job = RunFolder(Path(config.hydra.runtime.output_dir).resolve())
                sweep = Path(str(config.hydra.sweep.dir)).resolve()
                add_job(sweep, job, list(job_return.overrides or []), failed=raised or not job.finished)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        from tinnitus_lightning.runs.sweep import SUMMARY, overview

        sweep = Path(str(config.hydra.sweep.dir)).resolve()
        if (sweep / SUMMARY).is_file():
            print(f"\n{overview(sweep)}")
            if "split.only" in _swept(config):
                print(f"Join the folds into one run with: pool={sweep}")


def fit_slurm_request(config: DictConfig) -> None:
    """Ask SLURM for the GPUs that a job uses. There is one request for all jobs, so the hardware cannot be swept."""
    launcher, trainer = config.hydra.launcher, config.trainer
    if not launcher._target_.endswith("SlurmLauncher"):
        return
    if swept := sorted({"trainer.devices", "trainer.num_nodes", "trainer.accelerator"} & _swept(config)):
        raise UserError(f"SLURM gives all jobs of a sweep the same hardware. Start a sweep for each {swept[0]}.")
    count = len(trainer.devices) if isinstance(trainer.devices, ListConfig) else trainer.devices
    request: Any = OmegaConf.to_container(launcher)
    if request["gpus_per_node"] == "${trainer.devices}":
        if not isinstance(count, int) or count < 1:
            raise UserError(f"SLURM cannot be asked for trainer.devices={count}. Give a count.")
        with read_write(launcher):
            launcher.gpus_per_node = None if trainer.accelerator == "cpu" else count
    if trainer.num_nodes > 1 and (launcher.nodes, launcher.tasks_per_node) != (trainer.num_nodes, count):
        raise UserError("hydra/launcher=slurm gives each job one node. For several, start each run with srun.")


def _check_slurm_is_here(config: DictConfig) -> None:
    if config.hydra.launcher._target_.endswith("SlurmLauncher") and shutil.which("srun") is None:
        raise UserError(
            "This machine has no SLURM: srun was not found. Give the command on your cluster's login node, "
            "or try it here with hydra/launcher=slurm_local."
        )


def optimises(sweeper: DictConfig) -> bool:
    return not sweeper._target_.endswith("BasicSweeper")


def _check_search(config: DictConfig) -> None:
    is_search = config.searching or optimises(config.hydra.sweeper)
    swept = sorted(_MOVE_SUBJECTS & _swept(config)) if is_search else []
    if swept:
        raise UserError(
            f"A search cannot vary {swept[0]}: one trial would be chosen by subjects whom another holds out."
        )


def _swept(config: DictConfig) -> set[str]:
    preset = config.hydra.sweeper.get("params") or {}
    texts = [*(f"{key}={values}" for key, values in preset.items()), *config.hydra.overrides.task]
    overrides = {override.key_or_group: override for override in OverridesParser.create().parse_overrides(texts)}
    return {key for key, override in overrides.items() if override.is_sweep_override()}
