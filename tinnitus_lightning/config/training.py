"""What a configuration of `train.py` asks for: a new run, a resumed one, or a pooled one."""

import logging
from pathlib import Path

from tinnitus_lightning.commands.launch import launch
from tinnitus_lightning.config.compose import absolute
from tinnitus_lightning.config.unused_settings import idle_settings
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.folder import RunFolder, differing, is_within
from tinnitus_lightning.settings import Config, flatten

log = logging.getLogger(__name__)

_MAY_CHANGE_ON_RESUME = (
    "trust logger data.root data.source data.target data.cache data.jobs split.path trainer.accelerator "
    "trainer.devices trainer.num_nodes trainer.workers trainer.jobs trainer.max_time trainer.timeout_minutes"
).split()


def train(config: Config, given: list[str], out: RunFolder, sweep: str | None = None) -> tuple[RunFolder, float | None]:
    """Returns the run's folder and its validation AUC. `given` has the keys that the user set."""
    if config["resume"] is not None:
        run = RunFolder(Path(absolute(config["resume"])).resolve())
        return run, launch(_resumed(run.training_config(), config, given), run, resuming=True)
    if config.get("pool") is not None:
        _pool(config, given, out)
        return out, None
    return out, launch(config, out, sweep, warnings=list(idle_settings(config, given)))


def _resumed(saved: Config, config: Config, given: list[str]) -> Config:
    """The `saved` settings, with those of the user's changes that a resumed run allows."""
    free = [key for key in given if is_within(key, _MAY_CHANGE_ON_RESUME)]
    others = [key for key in given if key not in (*free, "resume")]
    # The run's own command with resume= added is fine too, also where newer settings have defaults that it lacks.
    changed = [key for key in differing(config, saved) if key in flatten(saved) or is_within(key, given)]
    if others and not all(is_within(key, _MAY_CHANGE_ON_RESUME) for key in changed):
        raise UserError(
            f"{', '.join(others)} cannot change when a run is resumed. "
            f"Give resume= alone, or with {', '.join(_MAY_CHANGE_ON_RESUME)}."
        )
    saved["trainer"]["max_time"] = None  # it limits a command, not the run
    for key in free:
        group, _, inner = key.partition(".")
        if inner:
            name = inner.partition(".")[0]
            saved[group][name] = config[group][name]
        else:
            saved[group] = config[group]
    return saved | {"resume": None, "trust": config["trust"]}


def _pool(config: Config, given: list[str], out: RunFolder) -> None:
    from tinnitus_lightning.commands.base import carry_out
    from tinnitus_lightning.commands.pool import Pool

    if others := [key for key in given if key not in ("pool", "trust")]:
        raise UserError(f"pool= takes its settings from the jobs, so leave out {', '.join(others)}.")
    jobs = config["pool"] if isinstance(config["pool"], list) else [config["pool"]]
    command = Pool(jobs=[Path(absolute(job)) for job in jobs], trust=config["trust"])
    carry_out(command, command.whole_config(), out)
