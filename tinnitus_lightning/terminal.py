"""Messages for the terminal. Warnings also end up in the report."""

import logging
import os
import sys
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
                tqdm.write(f"Warning: {message}" if is_warning else message, file=sys.stdout)
                sys.stdout.flush()
            except BrokenPipeError:  # the reader has gone, as `head` does, and the results are still wanted
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def progress(name: str, items: Iterable[Any] | None = None, total: int | None = None, show: bool = True) -> tqdm:
    """A bar on a terminal, for work that takes a while. A log file would get a line for each tick."""
    return tqdm(items, name, total, leave=False, delay=1, disable=None if show else True)


def reported(name: str, items: Iterable[T], total: int) -> Iterator[T]:
    """Like `progress`, and a log file gets a line now and then."""
    bar, last = progress(name, items, total), time.monotonic()
    for count, item in enumerate(bar, start=1):
        if bar.disable and time.monotonic() - last > _QUIET_SECONDS * (1 + total // 100) and count < total:
            _LOG.info(f"{name}: {count} of {total}")
            last = time.monotonic()
        yield item


@contextmanager
def collecting(show: bool = True) -> Iterator[list[str]]:
    """Print what the package logs, and yield the growing list of its warnings."""
    collector = _Collector(show)
    _LOG.addHandler(collector)
    _LOG.setLevel(logging.INFO)
    propagate, _LOG.propagate = _LOG.propagate, False
    try:
        yield collector.warnings
    finally:
        _LOG.removeHandler(collector)
        _LOG.propagate = propagate
