"""Messages and progress bars for a terminal or a notebook. Warnings also end up in the report."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

_LOG = logging.getLogger("tinnitus_lightning")
_QUIET_SECONDS = 10
T = TypeVar("T")


class _Collector(logging.Handler):
    def __init__(self, show: bool) -> None:
        super().__init__()
        self.show = show
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message, is_warning = record.getMessage(), record.levelno >= logging.WARNING
        if message in self.warnings:
            return
        if is_warning:
            self.warnings.append(message)
        if self.show:
            try:
                _Bar.write(f"Warning: {message}" if is_warning else message, file=sys.stdout)
                sys.stdout.flush()
            except BrokenPipeError:  # the reader has gone, as `head` does, and the results are still wanted
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Bar(tqdm):
    """A bar that leaves nothing behind: tqdm's own starts a lasting thread, and takes a lock of multiprocessing."""

    monitor_interval = 0
    _lock = threading.RLock()


def _ipython_shell() -> Any:
    """The running IPython shell, or None. IPython is never imported for this."""
    ipython = sys.modules.get("IPython")
    return ipython.get_ipython() if ipython else None


def current_cell() -> int | None:
    """The number of the IPython or Jupyter cell that is running, or None outside them."""
    shell = _ipython_shell()
    return shell.execution_count if shell else None


def progress(name: str, items: Iterable[Any] | None = None, total: int | None = None, show: bool = True) -> tqdm:
    """A progress bar for a terminal or a notebook, which appears after a second. A log file gets none."""
    in_notebook = hasattr(_ipython_shell(), "kernel")
    stream = sys.stdout if in_notebook else sys.stderr  # a notebook shows standard error as if it were a fault
    is_watched = in_notebook or (stream is not None and stream.isatty())
    return _Bar(items, name, total, leave=False, file=stream, delay=1, miniters=1, disable=not (show and is_watched))


def reported(name: str, items: Iterable[T], total: int) -> Iterator[T]:
    """Yield `items` with a progress bar. Where there is no bar, log a line now and then."""
    bar = progress(name, items, total)
    seconds_between_lines = _QUIET_SECONDS * (1 + total // 100)
    last_line = time.monotonic()
    for count, item in enumerate(bar, start=1):
        if bar.disable and count < total and time.monotonic() - last_line > seconds_between_lines:
            _LOG.info(f"{name}: {count} of {total}")
            last_line = time.monotonic()
        yield item


@contextmanager
def collecting(show: bool = True) -> Iterator[list[str]]:
    """Print what the package logs, and yield the growing list of its warnings."""
    collector = _Collector(show)
    _LOG.addHandler(collector)
    level, propagate = _LOG.level, _LOG.propagate
    _LOG.setLevel(logging.INFO)
    _LOG.propagate = False
    try:
        yield collector.warnings
    finally:
        _LOG.removeHandler(collector)
        _LOG.setLevel(level)
        _LOG.propagate = propagate
