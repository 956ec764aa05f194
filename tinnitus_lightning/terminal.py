"""Messages for the terminal. Warnings also end up in the report."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_LOG = logging.getLogger("tinnitus_lightning")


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
            tqdm.write(f"Warning: {message}" if is_warning else message, file=sys.stdout)
            sys.stdout.flush()


def progress(name: str, items: Iterable[Any] | None = None, total: int | None = None, show: bool = True) -> tqdm:
    """A bar on a terminal, for work that takes a while. A log file would get a line for each tick."""
    return tqdm(items, name, total, leave=False, delay=1, disable=None if show else True)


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
