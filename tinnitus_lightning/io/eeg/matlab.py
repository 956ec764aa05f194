"""MATLAB files of any version."""

from pathlib import Path
from typing import Any

from tinnitus_lightning.io import limits
from tinnitus_lightning.io.isolated import ask
from tinnitus_lightning.io.reader_process import matlab_bytes, matlab_variables


def read_matlab(path: Path) -> dict[str, Any]:
    """The file's variables by name."""
    # Compression lets a small file hold a huge array, so add up the declared sizes first.
    limits.enforce(path, max(path.stat().st_size, ask(matlab_bytes, path)), limits.LOADED_BYTES, "bytes")
    return {key: value for key, value in ask(matlab_variables, path).items() if not key.startswith("__")}
