"""The script of the process in which `matlab.py` lets SciPy read. It imports nothing of this package, to start quickly.

Requests and answers are pickled. The process ends when its standard input closes.
"""

import math
import pickle
import sys
import warnings
from typing import Any


def declared_bytes(path: str) -> int:
    """The size of a file's arrays, without loading them."""
    import scipy.io

    return sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path))


def content(path: str) -> dict[str, Any]:
    """A file's variables by name."""
    import pymatreader

    return pymatreader.read_mat(path)


def serve() -> None:
    """Answer each request (task, path) with (result, error, warnings)."""
    tasks = {"declared_bytes": declared_bytes, "content": content}
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        task, path = pickle.load(sys.stdin.buffer)
        answers.write(_answer(tasks[task], path))
        answers.flush()


def _answer(task: Any, path: str) -> bytes:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = task(path)
            return pickle.dumps((result, None, [(str(one.message), one.category) for one in caught]), protocol=5)
        except Exception as error:
            return pickle.dumps((None, str(error) or type(error).__name__, []))


if __name__ == "__main__":
    serve()
