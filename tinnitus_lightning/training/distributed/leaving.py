"""Ending a rank that has failed, while the other ranks still wait for it. Nothing here imports torch.

Under NCCL, a rank can leave its process group only together with the others. If they are waiting for it in a
collective, all would block until the timeout. Launchers such as torchrun stop a job only once a process has ended.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tinnitus_lightning.errors import UserError

_SECONDS_TO_LEAVE = 2
_is_leaving = threading.Event()
_has_left = threading.Event()


@contextmanager
def ending_after_failure() -> Iterator[None]:
    """If the block raises, limit the time that this process may later spend in `leaving_groups`.

    The error is passed on as usual, so it is printed and the logs are closed before that time starts.
    """
    try:
        yield
    except BaseException as error:
        # Started now, because Python 3.12 starts no thread once it is shutting down.
        threading.Thread(target=_exit_if_blocked, args=[_exit_code(error)], daemon=True).start()
        raise


@contextmanager
def leaving_groups() -> Iterator[None]:
    """Mark the block in which this process leaves its process groups, as it ends."""
    _is_leaving.set()
    try:
        yield
    finally:
        _has_left.set()


def _exit_if_blocked(code: int) -> None:
    _is_leaving.wait()
    if _has_left.wait(_SECONDS_TO_LEAVE):
        return
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(code)


def _exit_code(error: BaseException) -> int:
    if isinstance(error, UserError):
        return error.exit_code
    if isinstance(error, KeyboardInterrupt):
        return 128 + signal.SIGINT
    if isinstance(error, SystemExit) and isinstance(error.code, int):
        return error.code
    return 1
