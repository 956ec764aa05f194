"""Settings from Python, with the keys of the command line, as a configuration."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from tinnitus_lightning.config import rerun
from tinnitus_lightning.config.compose import CONF, compose, plain
from tinnitus_lightning.errors import UserError, explained
from tinnitus_lightning.settings import Config


def configure(name: str, settings: Mapping[str, Any], base: Path | None = None) -> tuple[Config, list[str]]:
    """The configuration, and the keys that `settings` set. `base` is a run's config.yaml to start from."""
    values = {key: _as_plain(key, value) for key, value in settings.items()}
    choices = [key for key, value in values.items() if key.startswith("~") or _is_choice(key, value)]
    if base:
        rerun.register(base)
    try:
        overrides = [_as_override(key, values.pop(key)) for key in choices]
        cfg = compose(rerun.RERUN if base else name, overrides)
        if cfg.hydra.mode == RunMode.MULTIRUN and (cfg.hydra.sweeper.get("params") or "search" in choices):
            raise UserError("These settings are a sweep. Run it with train.py, or call train() in a loop.")
        with open_dict(cfg):
            del cfg["hydra"]
        given = [key.lstrip("+~") for key in choices]
        for key, value in values.items():
            given += _set(cfg, key, value)
        return plain(cfg), given
    except (HydraException, OmegaConfBaseException) as error:
        raise UserError(explained(error)) from None


def _set(cfg: DictConfig, key: str, value: Any) -> list[str]:
    """Set a value, and return the keys that were set. A group's dictionary is set key by key."""
    name = key.lstrip("+")
    if isinstance(value, dict) and "." not in name and isinstance(cfg.get(name), DictConfig):
        return [given for inner, item in value.items() for given in _set(cfg, f"{key}.{inner}", item)]
    OmegaConf.update(cfg, name, value, force_add=key.startswith("+") or name.startswith("callbacks"))
    return [name]


def _is_choice(key: str, value: object) -> bool:
    """Whether the setting chooses a file of a group in conf/, as `model=tangent` does."""
    return (CONF / key.lstrip("+")).is_dir() and not isinstance(value, dict)


def _as_override(key: str, value: Any) -> str:
    if key.startswith("~"):
        return key
    if value is None:
        return f"~{key}"
    return f"{key}=[{','.join(value)}]" if isinstance(value, list) else f"{key}={value}"


def _as_plain(key: str, value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):  # NumPy's and pandas's
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _as_plain(key, item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_plain(key, item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise UserError(
        f"{key} is a {type(value).__name__}. Settings are saved with the run, so they are text, numbers, lists or "
        "dictionaries. Name a class by its `_target_`, or train tinnitus_lightning.modules() with your own Trainer."
    )
