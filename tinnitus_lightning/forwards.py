"""Where the modules and public names of earlier releases live now. Old imports and `_target_`s go through here."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "tinnitus_lightning."

# `module` forwards a module that is gone, and `module:name` a name that did not go with its module.
FORWARDS = {
    "runs.auditing": "commands.audit",
    "runs.comparing": "commands.compare",
    "runs.config": "targets",
    "runs.results": "retired",
    "runs.devices": "training.devices",
    "runs.evaluation": "config.evaluation",
    "runs.fold": "training.fold",
    "runs.launch": "commands.launch",
    "runs.monitoring": "commands.erds",
    "runs.notices": "terminal",
    "runs.phase": "training.phase",
    "runs.plan": "training.plan",
    "runs.scoring": "commands.score",
    "runs.selection": "training.selection",
    "runs.tracking": "training.loggers",
    "runs.training": "commands.train",
    "runs.worker": "commands.worker",
    "analysis.audit:PLAUSIBLE_MICROVOLTS": "analysis.faults:PLAUSIBLE_MICROVOLTS",
    "analysis.metrics:interval": "retired:interval",
    "cli:SweepSummary": "config.sweeps:SweepSummary",
    "nets.mecrl:NormReLU": "retired:NormReLU",
    "report.drawing:as_png": "retired:as_png",
    "report.erds:table_two": "retired:table_two",
    "runs.auditing:Audit": "retired:Audit",
    "runs.comparing:Compare": "retired:Compare",
    "runs.config:Config": "settings:Config",
    "runs.config:flatten": "settings:flatten",
    "runs.evaluation:Analysis": "retired:Analysis",
    "runs.evaluation:evaluate": "retired:evaluate",
    "runs.evaluation:log": "commands.score:log",
    "runs.launch:is_slurm_rank": "training.processes:is_slurm_rank",
    "runs.monitoring:Erds": "retired:Erds",
    "runs.results:log": "runs.outputs:log",
    "runs.scoring:TrainedRun": "retired:TrainedRun",
    "runs.training:check_rates": "training.loop:check_rates",
    "runs.training:load_study": "training.loop:load_study",
}


def forwarder(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that has lost names."""
    old = module.removeprefix(_PACKAGE)

    def find(name: str) -> Any:
        if f"{old}:{name}" in FORWARDS:
            home, _, name = FORWARDS[f"{old}:{name}"].partition(":")
        elif old in FORWARDS:
            home = FORWARDS[old]
        else:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_PACKAGE + home), name)

    return find


class _Finder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_gone = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in FORWARDS
        return importlib.util.spec_from_loader(name, self) if is_gone else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)
        if any(key.startswith(f"{old}:") for key in FORWARDS):
            vars(module)["__getattr__"] = forwarder(module.__name__)
        else:  # the very same module, so that a patch through the old name takes effect
            sys.modules[module.__name__] = importlib.import_module(_PACKAGE + FORWARDS[old])


def install() -> None:
    sys.meta_path.append(_Finder())
