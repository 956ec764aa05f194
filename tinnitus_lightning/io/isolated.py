"""Reading in another process, for the libraries that a few damaged bytes can crash."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from tinnitus_lightning.io import reader_process
from tinnitus_lightning.io.crashes import crashed_reader

_one_request_at_a_time = threading.Lock()


def ask(task: Callable[..., Any], path: Path, *arguments: object) -> Any:
    """Call a function of `reader_process` in the other process. Its warnings and errors are raised here."""
    with _one_request_at_a_time:
        if _reader(os.getpid()).poll() is not None:
            _stop_reader()
        reader = _reader(os.getpid())
        assert reader.stdin and reader.stdout
        try:
            pickle.dump((task.__name__, str(path.absolute()), *arguments), reader.stdin)
            reader.stdin.flush()
            result, error, caught = pickle.load(reader.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _stop_reader()
            raise crashed_reader(path) from None
        except BaseException:  # as after Ctrl+C: the late answer must not be taken for the next file's
            _stop_reader()
            raise
        if error is not None:
            _stop_reader()  # a damaged file may have damaged its memory
            raise ValueError(error)
    for message, category in caught:
        warnings.warn(message, category, stacklevel=1)
    return result


@cache
def _reader(parent: int) -> subprocess.Popen[bytes]:
    """Start the process once for each parent's ID, as a forked parent must not share the pipes."""
    # -P keeps the script's neighbours from hiding other modules of their names.
    command = [sys.executable, "-P", reader_process.__file__]
    reader = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    atexit.register(_end, reader)
    return reader


def _stop_reader() -> None:
    _end(_reader(os.getpid()))
    _reader.cache_clear()


def _end(reader: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), reader:  # which closes the pipes, and waits
        reader.kill()
