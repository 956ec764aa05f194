"""Leaving the process of a Python caller as it was, whatever Lightning and the other libraries change in it."""

import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from tinnitus_lightning.imports import load

# scikit-learn sets these on import. Without them, loading a second OpenMP library later can end the process.
_LASTING_VARIABLES = ("KMP_DUPLICATE_LIB_OK", "KMP_INIT_AT_FORK")


@contextmanager
def as_guest(trains: bool = False) -> Iterator[None]:
    """Restore the process's global state after the block, also if it raises.

    Args:
        trains: Whether the block will seed torch. If so, torch is imported first, so that its state can be saved.
    """
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        stack.enter_context(_keeping_environment())
        stack.enter_context(_keeping_random_states())
        stack.enter_context(_keeping_signal_handlers())
        stack.enter_context(_keeping_start_method())
        stack.enter_context(_keeping_exit_hooks())
        if trains:
            load("torch")
        if "torch" in sys.modules:
            stack.enter_context(_keeping_torch_state())
        yield


@contextmanager
def _keeping_environment() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys() - set(_LASTING_VARIABLES):
            del os.environ[name]
        os.environ.update({name: value for name, value in before.items() if os.environ.get(name) != value})


@contextmanager
def _keeping_random_states() -> Iterator[None]:
    of_python, of_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)  # noqa: NPY002


@contextmanager
def _keeping_signal_handlers() -> Iterator[None]:
    before = {number: signal.getsignal(number) for number in signal.valid_signals()}
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():  # no other thread can set a handler
            for number, handler in before.items():
                if handler is not None and signal.getsignal(number) != handler:
                    signal.signal(number, handler)


@contextmanager
def _keeping_start_method() -> Iterator[None]:
    """Any use of multiprocessing fixes its start method, after which the caller's `set_start_method` would raise."""
    before = multiprocessing.get_start_method(allow_none=True)
    try:
        yield
    finally:
        multiprocessing.set_start_method(before, force=True)


@contextmanager
def _keeping_exit_hooks() -> Iterator[None]:
    """W&B replaces both, and does not put them back when its run finishes."""
    before = sys.exit, sys.excepthook
    try:
        yield
    finally:
        sys.exit, sys.excepthook = before


@contextmanager
def _keeping_torch_state() -> Iterator[None]:
    """The random generators, and the flags that a Trainer sets for `deterministic` and `benchmark`."""
    import torch

    determinism = _determinism()
    benchmark = torch.backends.cudnn.benchmark
    # Asking an unused GPU for its state would start CUDA, which takes time and memory.
    gpus = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
    try:
        with torch.random.fork_rng(gpus):
            yield
    finally:
        if _determinism() != determinism:  # setting it imports torch's compiler, which is slow
            torch.use_deterministic_algorithms(determinism.is_on, warn_only=determinism.only_warns)
        torch.backends.cudnn.benchmark = benchmark


class _Determinism(NamedTuple):
    is_on: bool
    only_warns: bool


def _determinism() -> _Determinism:
    import torch

    return _Determinism(
        torch.are_deterministic_algorithms_enabled(), torch.is_deterministic_algorithms_warn_only_enabled()
    )
