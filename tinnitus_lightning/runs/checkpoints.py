"""Checkpoints: tensors and plain containers, written atomically and loaded weights-only."""

import pickle
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.plugins import TorchCheckpointIO

from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.atomic import replacing
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs.folder import FORMAT, check_format


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_checkpoint(Path(path), checkpoint)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    # Through a file of Python's, whose errors say that the disk is full.
    with replacing(path) as scratch, scratch.open("wb") as file:
        torch.save({"format": FORMAT, **content}, file)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise UserError(f"The checkpoint {path} is refused: it is damaged, or holds more than weights.") from error
    except (OSError, RuntimeError, EOFError, KeyError, IndexError) as error:
        raise UserError(f"The checkpoint {path} is missing or damaged ({error}).") from error
    check_format(content, path)
    return content


def save_model(path: Path, method: Method, **more: Any) -> None:
    write_checkpoint(path, {**method.blueprint(), "state_dict": method.state_dict(), **more})


def layout_of(checkpoint: dict[str, Any]) -> Layout:
    return Layout.model_validate(checkpoint["layout"])


def load_weights(method: Method, weights: dict[str, Any], path: Path) -> None:
    """Load all weights or none. torch itself would copy those that fit before it complains of the rest."""

    def shapes(state: dict[str, Any]) -> set[tuple[str, object]]:
        return {(name, getattr(value, "shape", None)) for name, value in state.items()}

    differing = {name for name, _ in shapes(weights) ^ shapes(method.state_dict())}
    if differing:
        raise UserError(
            f"The checkpoint {path} does not match the model in config.yaml: "
            f"{len(differing)} weights differ, such as {min(differing)}."
        )
    method.load_state_dict(weights)
