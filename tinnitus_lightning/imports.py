"""Importing the large libraries without the garbage collector's share, which is a third of a short command."""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_MODULES = 300


@contextmanager
def importing() -> Iterator[None]:
    """What modules make lives for good, yet the collector would search it again and again, and once more at exit."""
    was_enabled, before = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) - before > _MANY_MODULES:
            gc.freeze()
        if was_enabled:
            gc.enable()


def load(module: str) -> None:
    """Ahead of the library or the worker process that would import it."""
    with importing():
        importlib.import_module(module)
