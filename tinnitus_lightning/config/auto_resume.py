"""Finding the folder of a command that was killed, when the command itself names none.

The default folder is named after the clock, so a requeued job would otherwise start from nothing.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from tinnitus_lightning.config.arguments import quoted
from tinnitus_lightning.errors import Stopped, UserError
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.training.distributed.processes import is_leader

_FOLDER = Path("outputs", ".unfinished")
_NAMES_A_FOLDER = ("hydra.run.dir=", "hydra.sweep.dir=", "resume=")
_held: list[Path] = []  # Hydra's callback, which learns the folder, can be handed nothing


@contextmanager
def bookmarked(arguments: list[str], command: list[str]) -> Iterator[list[str]]:
    """The arguments, with the folder of the same command if that was stopped from outside and never finished."""
    only_asks = any(text.startswith("-") and text not in ("-m", "--multirun") for text in arguments)
    if only_asks or not is_leader() or any(text.startswith(_NAMES_A_FOLDER) for text in arguments):
        yield arguments
        return
    # The tasks of a SLURM array run the same command, and may differ only in their variables.
    key = json.dumps([command, os.environ.get("SLURM_ARRAY_TASK_ID")])
    mark = (_FOLDER / hashlib.sha256(key.encode()).hexdigest()[:16]).absolute()
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(mark.with_suffix(".lock"), timeout=0))
        except OSError:  # the same command is running now, or outputs/ cannot be written
            is_free = False
        else:
            is_free = True
        if not is_free:
            yield arguments
            return
        stack.callback(_held.clear)
        _held.append(mark)
        with _kept_if_stopped(mark):
            folder = mark.read_text("utf-8") if mark.is_file() else ""
            places = [f"hydra.{mode}.dir={quoted(folder)}" for mode in ("run", "sweep")]
            yield [*arguments, *places] if folder and Path(folder).is_dir() else arguments


def remember(folder: Path) -> None:
    """Note the folder of the running command, for the next time that it is given."""
    for mark in _held:
        write_text(mark, str(folder.absolute()))


@contextmanager
def _kept_if_stopped(mark: Path) -> Iterator[None]:
    """Remove `mark` unless the command is stopped from outside.

    After a mistake or a crash the user changes something, and expects a new run.
    """
    was_kept = mark.is_file()
    try:
        yield
    except Stopped:
        raise
    except Exception as error:
        _forget(mark)
        if was_kept and isinstance(error, UserError):
            error.add_note("This continued an unfinished run. The same command will now start a new one.")
        raise
    _forget(mark)


def _forget(mark: Path) -> None:
    with suppress(OSError):
        mark.unlink(missing_ok=True)
        mark.with_suffix(".lock").unlink(missing_ok=True)
        mark.parent.rmdir()
        mark.parent.parent.rmdir()
