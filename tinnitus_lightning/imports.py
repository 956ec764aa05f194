"""Importing the large libraries without the interpreter's overheads, which are a third of a short command."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_MANY_MODULES = 300
_FRAME_SLOTS = 2**15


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


def with_room_for_frames(work: Callable[[], object]) -> None:
    """CPython keeps frames in chunks of 16 kB, and maps and unmaps one for every call that crosses a chunk's end.

    Nested imports do so some 40,000 times. One large frame gets a chunk that has room for all that follow it.
    """

    def call() -> None:
        work()

    call.__code__ = call.__code__.replace(co_stacksize=_FRAME_SLOTS)
    call()


def load(module: str) -> None:
    """Ahead of the library or the worker process that would import it."""
    with importing():
        importlib.import_module(module)
