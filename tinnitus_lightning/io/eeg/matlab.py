"""MATLAB files of any version.

A few damaged bytes can crash SciPy's reader, and its process with it. So SciPy reads in a process of its own.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io import limits
from tinnitus_lightning.io.eeg import matlab_process

_one_request_at_a_time = threading.Lock()


def read_matlab(path: Path) -> dict[str, Any]:
    """The file's variables by name."""
    import h5py

    # Compression lets a small file hold a huge array, so add up the declared sizes first.
    is_hdf5 = h5py.is_hdf5(path)
    sizes: list[int] = []
    if is_hdf5:
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    else:
        sizes.append(_ask("declared_bytes", path))
    limits.enforce(path, max(path.stat().st_size, sum(sizes)), limits.LOADED_BYTES, "bytes")
    content = matlab_process.content(str(path)) if is_hdf5 else _ask("content", path)
    return {key: value for key, value in content.items() if not key.startswith("__")}


def _ask(task: str, path: Path) -> Any:
    """Call a function of `matlab_process` in the other process. Its warnings and errors are raised here."""
    with _one_request_at_a_time:
        if _reader(os.getpid()).poll() is not None:
            _stop_reader()
        reader = _reader(os.getpid())
        assert reader.stdin and reader.stdout
        try:
            pickle.dump((task, str(path.absolute())), reader.stdin)
            reader.stdin.flush()
            result, error, caught = pickle.load(reader.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _stop_reader()
            raise UserError(
                f"{path} crashed the reader of MATLAB files, so it is damaged or too large for the memory. Copy it "
                "again, or leave it out."
            ) from None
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
    command = [sys.executable, "-P", matlab_process.__file__]
    reader = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    atexit.register(_end, reader)
    return reader


def _stop_reader() -> None:
    _end(_reader(os.getpid()))
    _reader.cache_clear()


def _end(reader: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), reader:  # which closes the pipes, and waits
        reader.kill()
