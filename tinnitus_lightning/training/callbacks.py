"""The user's callbacks, logger and profiler, made anew for each phase of each fold."""

import inspect
from functools import partial
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback
from pytorch_lightning.callbacks import ModelSummary, ProgressBar, Timer
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger
from pytorch_lightning.profilers import AdvancedProfiler, PyTorchProfiler, SimpleProfiler
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.training.plan import Plan

_PROFILERS = {"simple": SimpleProfiler, "advanced": AdvancedProfiler, "pytorch": PyTorchProfiler}


def attachments(plan: Plan, folder: Path) -> dict[str, Any]:
    """The Trainer's arguments for the user's callbacks, logger and profiler. What they write goes into `folder`."""
    callbacks = [
        _make(f"callbacks.{name}", make, Callback, dirpath=folder / "checkpoints")
        for name, make in plan.callbacks.items()
        if make
    ]
    if any(isinstance(callback, Timer) for callback in callbacks):
        raise UserError("A Timer would end a phase early and leave the run looking finished. Use trainer.max_time.")
    options: dict[str, Any] = {"callbacks": callbacks, "default_root_dir": folder}
    for option, kind in (("enable_progress_bar", ProgressBar), ("enable_model_summary", ModelSummary)):
        if any(isinstance(callback, kind) for callback in callbacks):
            options[option] = True
    if plan.logger.lightning:
        options["logger"] = _make("logger.lightning", plan.logger.lightning, Logger, save_dir=folder)
    elif plan.logger.name == "tensorboard":
        options["logger"] = TensorBoardLogger(folder, name="", version="", default_hp_metric=False)
    elif callbacks:  # some, such as LearningRateMonitor, need a logger
        options["logger"] = CSVLogger(folder, name="")
    profiler = plan.trainer.extra.get("profiler")
    if isinstance(profiler, str):
        profiler = _PROFILERS.get(profiler.lower())
    if profiler:
        options["profiler"] = _make("trainer.profiler", profiler, object, dirpath=folder, filename="profile")
    return options


def watches_validation(plan: Plan) -> bool:
    """Whether a callback monitors a validation score, so that subjects must be set aside for it."""
    monitors = [make.keywords.get("monitor") for make in plan.callbacks.values() if isinstance(make, partial)]
    return any(str(monitor).startswith("val_") for monitor in monitors)


def _make(where: str, make: Any, kind: type, **places: object) -> Any:
    """Make an object of `kind`. It gets those of the `places` that its class takes and the user has not set."""
    try:
        parameters = inspect.signature(make).parameters
        given = getattr(make, "keywords", {})
        made = make(
            **{name: str(place) for name, place in places.items() if name in parameters and not given.get(name)}
        )
    except (MisconfigurationException, TypeError, ValueError, ImportError) as error:
        raise UserError(f"{where} cannot be made: {error}") from error
    if not isinstance(made, kind):
        raise UserError(f"{where} is a {type(made).__name__}, which is not a {kind.__name__}.")
    return made
