"""The script of the process in which `isolated.py` reads files. It imports nothing of this package, to start quickly.

Requests and answers are pickled. The process ends when its standard input closes.
"""

import math
import os
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_ANT_SAMPLES = 2**15  # read at a time
# A damaged count can make a library ask for all of the machine's memory. MATLAB's arrays are measured first.
_MOST_BYTES = {"try_ant": 2**30, "spss_columns": 2**32, "workbook_sheets": 2**32, "matlab_bytes": 2**32}


def matlab_bytes(path: str) -> int:
    """The size of a file's arrays, without loading them."""
    import h5py
    import scipy.io

    if h5py.is_hdf5(path):  # MATLAB 7.3
        sizes: list[int] = []
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        return sum(sizes)
    return sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path))


def matlab_variables(path: str) -> dict[str, Any]:
    """A file's variables by name."""
    import pymatreader

    return pymatreader.read_mat(path)


def spss_columns(path: str, most_cells: int) -> tuple[dict[str, list[Any]], dict[str, dict[Any, str]]]:
    """The values of each column, and the labels of those values. It stops one row after `most_cells`."""
    import pyreadstat

    _, about = pyreadstat.read_sav(path, metadataonly=True)
    most_rows = most_cells // max(about.number_columns or 1, 1) + 1
    columns, about = pyreadstat.read_sav(path, output_format="dict", row_limit=most_rows)
    return columns, about.variable_value_labels


def workbook_sheets(path: str) -> list[tuple[str, list[list[Any]], Any, bool]]:
    """Of each sheet in an .xls or .ods file: its name, its cells, its merged ranges and whether it is hidden."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with Path(path).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            is_hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append((about.name, sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges, is_hidden))
    return sheets


def try_ant(path: str) -> None:
    """Read all of an ANT Neuro file and keep nothing, to see whether its library survives that."""
    import antio

    file = antio.read_cnt(path)
    count = file.get_sample_count()
    for start in range(0, count, _ANT_SAMPLES):
        file.get_samples_as_nparray(start, min(count, start + _ANT_SAMPLES))


def serve() -> None:
    """Answer each request (task, path, more arguments) with (result, error, warnings)."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its buffers for many cores would count against the caps
    tasks = {task.__name__: task for task in (matlab_bytes, matlab_variables, spss_columns, workbook_sheets, try_ant)}
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints must not get among the answers
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        task, *arguments = pickle.load(sys.stdin.buffer)
        answers.write(_answer(tasks[task], arguments))
        answers.flush()


@contextmanager
def _memory_capped(more: int | None) -> Iterator[None]:
    """Let the process grow by at most `more` bytes. Only Linux enforces this."""
    if more is None or sys.platform != "linux":
        yield
        return
    import resource

    import psutil

    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    wanted = psutil.Process().memory_info().data + more
    resource.setrlimit(resource.RLIMIT_DATA, (wanted if soft == resource.RLIM_INFINITY else min(wanted, soft), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))


def _answer(task: Any, arguments: list[Any]) -> bytes:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with _memory_capped(_MOST_BYTES.get(task.__name__)):
                result = task(*arguments)
            return pickle.dumps((result, None, [(str(one.message), one.category) for one in caught]), protocol=5)
        except Exception as error:
            return pickle.dumps((None, str(error) or type(error).__name__, []))


if __name__ == "__main__":
    serve()
