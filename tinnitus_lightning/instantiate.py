"""From a plain configuration to typed, checked objects."""

import difflib
import importlib
import inspect
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tinnitus_lightning.errors import Problems, UserError
from tinnitus_lightning.imports import importing
from tinnitus_lightning.settings import Settings

S = TypeVar("S", bound=BaseModel)
_ALWAYS_TRUSTED = ("tinnitus_lightning", "pytorch_lightning.callbacks", "pytorch_lightning.profilers")


@dataclass(frozen=True)
class Builder:
    """Makes settings and classes from a plain configuration, and imports what its `_target_`s name.

    Args:
        trusted: Modules that may be imported besides this package, since a run folder may come from anyone.
            None trusts all.
    """

    trusted: Collection[str] | None = None

    def locate(self, target: str, where: str) -> type:
        """Import the class `target`. `where` is the setting that names it, for messages."""
        module, _, name = str(target).rpartition(".")
        if not self._trusts(module):
            raise UserError(
                f"The run's {where} is {target}, which is not part of this package. If that code is yours, "
                f'allow it with "trust=[{module}]".'
            )
        try:
            with importing():
                found = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError, ValueError) as error:
            raise UserError(f"{where}._target_: {target} cannot be imported ({error}).") from error
        if not inspect.isclass(found):
            raise UserError(f"{where}._target_: {target} is not a class.")
        return found

    def build(self, node: Mapping[str, Any], kind: type[S], where: str) -> S:
        """An instance of `kind`, or of the subclass that `node` names."""
        fields = dict(node)
        if "_target_" in fields:
            named = self.locate(fields.pop("_target_"), where)
            if not issubclass(named, kind):
                raise UserError(f"{where}._target_: {named.__name__} is not a {kind.__name__}.")
            kind = named
        problems = Problems()
        for key, value in fields.items():
            with problems.gathering():
                fields[key] = self._nested(value, f"{where}.{key}".lstrip("."))
        problems.raise_any()
        try:
            return kind.model_validate(fields)
        except ValidationError as error:
            raise UserError(*(_explain(item, kind, where) for item in error.errors())) from error

    def settings_of(self, node: Mapping[str, Any], base: type, where: str) -> tuple[Any, Any]:
        """The subclass of `base` that `node` names, and the `settings` that its constructor asks for."""
        fields = dict(node)
        found = self.locate(fields.pop("_target_", ""), where)
        if not issubclass(found, base):
            raise UserError(
                f"{where}._target_: {found.__name__} is not a {base.__name__}. A network goes in {where}.net."
            )
        return found, self.build(fields, typing.get_type_hints(found.__init__)["settings"], where)

    def _trusts(self, module: str) -> bool:
        if self.trusted is None:
            return True
        return any(f"{module}.".startswith(f"{allowed}.") for allowed in (*_ALWAYS_TRUSTED, *self.trusted))

    def _nested(self, value: Any, where: str) -> Any:
        if isinstance(value, list):
            return [self._nested(item, f"{where}.{i}") for i, item in enumerate(value)]
        if not isinstance(value, Mapping):
            return value
        if "_target_" not in value:
            return {key: self._nested(item, f"{where}.{key}") for key, item in value.items()}
        found = self.locate(value["_target_"], where)
        if issubclass(found, Settings):
            return self.build(value, Settings, where)
        from pytorch_lightning import Callback
        from pytorch_lightning.loggers import Logger
        from pytorch_lightning.profilers import Profiler
        from torch import nn

        if not issubclass(found, nn.Module | Callback | Logger | Profiler):
            raise UserError(
                f"{where}._target_: {found.__name__} is not an nn.Module, nor a callback, logger or profiler of "
                "pytorch_lightning."
            )
        return partial(found, **{key: item for key, item in value.items() if key not in ("_target_", "_partial_")})


def _explain(item: Any, kind: type[BaseModel], where: str) -> str:
    # A union's members appear in the location, and mean nothing to a user.
    keys = [str(key) for key in item["loc"] if not any(mark in str(key) for mark in "[-")]
    setting = ".".join([where, *keys]).lstrip(".")
    if item["type"] == "extra_forbidden":
        near = difflib.get_close_matches(keys[-1], kind.model_fields, 1) if len(keys) == 1 else []
        return f"{setting} is not a setting." + (f" Did you mean {near[0]}?" if near else "")
    if item["type"] == "missing" or item["input"] is None:
        return f"{setting} needs a value."
    given = "" if isinstance(item["input"], dict) else f" is {item['input']!r}"
    return f"{setting}{given}: {item['msg'].removeprefix('Value error, ')}."


def as_config(value: Any) -> Any:
    """Settings as plain containers, from which `Builder` makes them again."""
    if isinstance(value, BaseModel):
        return {"_target_": target_of(type(value))} | as_config(dict(value))
    if isinstance(value, partial):
        return {"_target_": target_of(value.func)} | as_config(value.keywords)
    if inspect.isclass(value):
        return {"_target_": target_of(value)}
    if isinstance(value, Mapping):
        return {key: as_config(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_config(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


def target_of(named: Any) -> str:
    return f"{named.__module__}.{named.__qualname__}"
