"""The base of every typed group of settings. Defaults stand in conf/, not here."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Config = dict[str, Any]
"""Settings as plain containers, as config.yaml holds them."""


class Settings(BaseModel):
    """A frozen group of settings, which refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,  # a command uses few of the classes that it imports
        allow_inf_nan=False,
        # The command line gives `data.positive=1` as a number.
        coerce_numbers_to_str=True,
    )


def as_texts(value: object) -> list[str]:
    if value is None:
        return []
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]


Names = Annotated[list[str], BeforeValidator(as_texts)]
"""One name, a list of them, or null."""

T = TypeVar("T")
Map = Annotated[dict[str, T], BeforeValidator(lambda value: value or {})]
"""Null stands for empty, because Hydra lets the command line add no key to `{}`."""

Share = Annotated[float, Field(ge=0, le=1)]
Band = tuple[float, float]


def flatten(config: Mapping[str, Any], prefix: str = "") -> Config:
    """Nested settings under dotted keys, such as `model.train.lr`."""
    flat: Config = {}
    for key, value in config.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat
