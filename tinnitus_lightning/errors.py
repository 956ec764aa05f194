"""Mistakes that the user can fix, and other ways in which a command ends early."""

import errno
import re
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class UserError(Exception):
    """A mistake in the settings or the data. It ends a command with exit code 2 and no traceback.

    Args:
        problems: One message for each mistake, which names the cause and the fix.
    """

    exit_code = 2

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def about(self, file: object) -> "UserError":
        """The same problems, each naming the file."""
        return UserError(*(problem if str(file) in problem else f"{file}: {problem}" for problem in self.problems))

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} problems:", *self.problems])

    def _render_traceback_(self) -> list[str]:
        """IPython and Jupyter show these lines in place of the traceback."""
        return [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", [])]


class Diverged(UserError):
    """The loss or the probabilities are no longer finite. A search goes on to its next trial."""


class Stopped(UserError):
    """Nothing is wrong with the settings, and the run can be resumed."""

    exit_code = 75  # EX_TEMPFAIL


class Terminated(SystemExit):
    """SIGTERM, as a scheduler sends before it takes a job's node away."""


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """Raise `Terminated` on SIGTERM, so that files and logs are closed properly."""

    def exit_now(number: int, frame: object) -> None:
        raise Terminated(128 + number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, exit_now)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def stopping_on_full_disk() -> Iterator[None]:
    """Turn the error of a full disk into `Stopped`."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        # torch raises an error of its own while it cleans up, so the first error may be the context.
        for cause in (error, error.__context__):
            if isinstance(cause, OSError) and _means_full_disk(cause):
                raise Stopped(
                    f"The disk or its quota is full ({cause.strerror or cause}). Make room, also for data.cache."
                ) from None
        raise


def _means_full_disk(error: OSError) -> bool:
    is_short_write = re.search(r"and \d+ written", str(error)) is not None  # NumPy's error has no number
    return is_short_write or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Problems(list[str]):
    """Gathers mistakes, so that the user learns of all of them at once."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise UserError(*dict.fromkeys(self))


def explained(error: Exception) -> str:
    """An error of Hydra's or OmegaConf's, without the lines about their own internals."""
    cause = f"\n{error.__cause__}" if type(error.__cause__).__module__.startswith("omegaconf") else ""
    text = f"{error}{cause}".partition("Config search path:")[0].replace(" is not in struct", " is not a setting")
    text = text.replace("\n\t", " ")  # a line for each of a group's options
    internal = ("object_type=", "reference_type=", "See https://hydra.cc")
    return "\n".join(line for line in text.splitlines() if line.strip() and not line.strip().startswith(internal))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
