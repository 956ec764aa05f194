"""Importing the large libraries quickly, by keeping the garbage collector out of the way."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MANY_MODULES = 300
_may_freeze = ContextVar("may_freeze", default=False)


@contextmanager
def importing() -> Iterator[None]:
    """Pause the garbage collector while modules load. What they create stays alive, so searching it is wasted."""
    was_enabled, modules_before = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if _may_freeze.get() and len(sys.modules) - modules_before > _MANY_MODULES:
            gc.freeze()
        if was_enabled:
            gc.enable()


@contextmanager
def freezing_imports() -> Iterator[None]:
    """Let `importing` also hide what it has loaded from all later collections.

    This hides every other object too, and for good. So use it only in a process that this package has started.
    """
    token = _may_freeze.set(True)
    try:
        yield
    finally:
        _may_freeze.reset(token)


def with_room_for_frames(work: Callable[[], object]) -> None:
    """Call `work`. The package no longer uses this name of version 0.1."""
    work()


def load(module: str) -> None:
    """Import `module` quickly, before a library or a worker process imports it in the usual way."""
    with importing():
        importlib.import_module(module)
