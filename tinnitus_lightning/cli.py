"""The Hydra entry points. Heavy imports wait until a job runs, so that `--help` and typos answer at once."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tinnitus_lightning.errors import UserError

_HERE = Path(__file__).resolve().parent
CONF = _HERE / "conf" if (_HERE / "conf").is_dir() else _HERE.parent / "conf"
# Saved as absolute paths, so that a run can be resumed from any folder.
_PATHS = ("data.root", "data.source", "data.target", "data.cache", "split.path", "select.run", "run")
_MAY_CHANGE_ON_RESUME = (
    *("resume", "trust", "logger", "data.root", "data.source", "data.target", "data.cache", "data.jobs"),
    *("split.path", "trainer.accelerator", "trainer.devices", "trainer.num_nodes", "trainer.workers"),
)


def train() -> None:
    _main(_train, "train")


def evaluate() -> None:
    _main(_evaluate, "evaluate")


def _main(job: Callable[[DictConfig], Any], name: str) -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra would catch the errors below, and exit with 1
    if "" not in sys.path:
        sys.path.append("")  # an installed script, too, finds a user's network in the working folder
    try:
        hydra.main(str(CONF), name, version_base="1.3")(job)()
    except (UserError, HydraException, OmegaConfBaseException) as error:
        cause = f"\n{error.__cause__}" if isinstance(error.__cause__, OmegaConfBaseException) else ""
        print(f"Error: {error}{cause}", file=sys.stderr)
        sys.exit(2)


def _train(cfg: DictConfig) -> float | None:
    from tinnitus_lightning.commands.launch import launch
    from tinnitus_lightning.runs.folder import RunFolder

    hydra_cfg = HydraConfig.get()
    folder = RunFolder(Path(hydra_cfg.runtime.output_dir))
    try:
        config = _plain(cfg)
        if config["resume"] is None:
            sweep = _sweep_name(hydra_cfg) if hydra_cfg.mode == RunMode.MULTIRUN else None
            if sweep and not hydra_cfg.sweeper._target_.endswith("BasicSweeper"):
                config["searching"] = True
            return launch(config | {"trust": None}, folder, sweep)
        run = RunFolder(Path(str(config["resume"])).resolve())
        return launch(_resumed(run.training_config(), config), run, resuming=True)
    finally:
        folder.remove_if_empty()


def _evaluate(cfg: DictConfig) -> None:
    from tinnitus_lightning.config.evaluation import evaluate
    from tinnitus_lightning.runs.folder import RunFolder

    folder = RunFolder(Path(HydraConfig.get().runtime.output_dir))
    try:
        config = {key: value for key, value in _plain(cfg).items() if key not in ("model", "split")}
        typed = {group: _typed(config, group) for group in ("data", "clean")}
        if "events" in config.get("analysis", {}) and not {"name", "root", "table"} & set(typed["data"]):
            config["data"] = _data_preset("erds_demo") | typed["data"]
            config["analysis"]["group_by"] = config["analysis"]["group_by"] or "thi"
        presets = {name: _data_preset(name) for name in ("cohort", "outcome", "abr")} if config["run"] else {}
        evaluate(config, folder, typed, presets)
    finally:
        folder.remove_if_empty()


def _plain(cfg: DictConfig) -> dict[str, Any]:
    config: Any = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
    if "cohorts" in config["data"]:
        config["data"]["cohorts"] = [_member(entry, config["data"]) for entry in config["data"]["cohorts"]]
    table, root = config["data"].get("table"), config["data"].get("root")
    if table and Path(str(table)).is_file() and not (root and Path(str(root), str(table)).is_file()):
        config["data"]["table"] = _absolute(table)  # it was named from here, and not from the root
    for key in _PATHS:
        group, _, name = key.rpartition(".")
        node = config.get(group, {}) if group else config
        if node.get(name) is not None:
            node[name] = _absolute(node[name])
    return config


def _absolute(path: object) -> str:
    # Links stay links: in a DataLad dataset, a file's companions lie beside the link and not its target.
    return os.path.normpath(Path(str(path)).expanduser().absolute())


def _member(entry: object, pool: dict[str, Any]) -> dict[str, Any]:
    """A pooled cohort: a folder, or the settings that differ from a `data=` preset."""
    changes = dict(entry) if isinstance(entry, dict) else {"root": entry}
    inherited = {key: pool[key] for key in ("cache", "positive", "negative", "columns", "encoding") if pool[key]}
    member = _data_preset(str(changes.pop("preset", "cohort"))) | inherited | changes
    return member | ({"root": _absolute(member["root"])} if member.get("root") else {})


def _data_preset(name: str) -> dict[str, Any]:
    preset: Any = OmegaConf.to_container(hydra.compose("train", [f"data={name}"]).data, resolve=True)
    return preset


def _overridden() -> list[str]:
    return [override.partition("=")[0].lstrip("+~") for override in HydraConfig.get().overrides.task]


def _typed(config: dict[str, Any], group: str) -> dict[str, Any]:
    """The settings of a group that the command line gave: all of them, if it chose the group itself."""
    names = {key.split(".")[1] for key in _overridden() if key.startswith(f"{group}.")}
    return {name: value for name, value in config[group].items() if name in names or group in _overridden()}


def _resumed(saved: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    from tinnitus_lightning.targets import flatten

    def is_free(key: str) -> bool:
        return f"{key}.".startswith(tuple(f"{allowed}." for allowed in _MAY_CHANGE_ON_RESUME))

    def fixed(config: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in flatten(config).items() if not is_free(key)}

    # The run's own command with resume= added is fine too.
    if (others := [key for key in _overridden() if not is_free(key)]) and fixed(given) != fixed(saved):
        raise UserError(
            f"{', '.join(others)} cannot change when a run is resumed. "
            f"Give resume= alone, or with {', '.join(_MAY_CHANGE_ON_RESUME[1:])}."
        )
    for key in filter(is_free, _overridden()):
        group, _, name = key.partition(".")
        if name:
            saved[group][name] = given[group][name]
        else:
            saved[group] = given[group]
    return saved | {"resume": None, "trust": given["trust"]}


def _sweep_name(hydra_cfg: Any) -> str:
    """The same for a sweep's jobs. The folder's own name could say something about the patients."""
    return "sweep-" + hashlib.sha256(_absolute(hydra_cfg.sweep.dir).encode()).hexdigest()[:8]


class SweepSummary(Callback):
    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        if config.hydra.mode == RunMode.MULTIRUN and config.resume is None:
            from tinnitus_lightning.commands.launch import is_leader
            from tinnitus_lightning.runs.folder import RunFolder
            from tinnitus_lightning.runs.sweep import add_job

            failed = job_return.status != JobStatus.COMPLETED
            if failed:  # Hydra itself reports only the first failure, once the sweep is over
                print(f"Job {config.hydra.job.num} failed: {job_return._return_value}", file=sys.stderr)
            if is_leader():
                job = RunFolder(Path(config.hydra.runtime.output_dir).resolve())
                add_job(Path(config.hydra.sweep.dir).resolve(), job, list(job_return.overrides or []), failed)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        from tinnitus_lightning.runs.sweep import SUMMARY, overview

        if ((sweep := Path(config.hydra.sweep.dir).resolve()) / SUMMARY).is_file():
            print(f"\n{overview(sweep)}")
