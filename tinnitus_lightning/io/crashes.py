"""Naming the file that was being read when the process died.

A damaged file can crash a library that is written in C or Rust, and then no Python code runs any more. So a small
second process is told which file is being read. If this process ends in the middle of it, the other prints the name.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from tinnitus_lightning.errors import UserError

# It prints the last line that it got, once its input closes. An empty line means that no file is being read.
_WATCHER = """
import sys
line = b""
for line in sys.stdin.buffer:
    pass
if line.strip():
    sys.stderr.buffer.write(line)
"""
_ADVICE = "the file is damaged, or too large for the memory. Copy it again, or leave it out."
_being_read: list[Path] = []
_is_watched = True


def crashed_reader(path: Path) -> UserError:
    """The error for a file that has killed another process."""
    return UserError(f"{path} crashed the reader, so {_ADVICE}")


def leave_to_parent() -> None:
    """Print nothing if this process dies, because its parent reports that."""
    global _is_watched
    _is_watched = False


@contextmanager
def naming_on_crash(path: Path) -> Iterator[None]:
    """If the process dies within this block, a message on the standard error names the file."""
    _being_read.append(path)
    try:
        _tell_watcher()
        yield
    finally:
        _being_read.remove(path)
        _tell_watcher()


def _tell_watcher() -> None:
    if not _is_watched or not (watcher := _watcher(os.getpid())):
        return
    assert watcher.stdin
    message = ""
    for path in _being_read[-1:]:
        message = f"Error: the program ended while it was reading {path}. Unless it was stopped from outside, {_ADVICE}"
    with suppress(OSError):  # reading must go on even if the watcher has been ended
        watcher.stdin.write(message.replace("\n", " ").encode(errors="backslashreplace") + b"\n")


@cache
def _watcher(parent: int) -> subprocess.Popen[bytes] | None:
    """Start the process once for each parent's ID, as a forked parent must not share the pipe."""
    command = [sys.executable, "-I", "-S", "-c", _WATCHER]
    try:
        # In a session of its own, it does not get the user's Ctrl+C.
        watcher = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
        )
    except OSError:
        return None
    atexit.register(_end, watcher)
    return watcher


def _end(watcher: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), watcher:  # which closes the pipe, and waits
        watcher.kill()
