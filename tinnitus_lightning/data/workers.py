"""Working on many files in parallel. A file that kills its worker is found, and the others go on."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import TerminatedWorkerError

from tinnitus_lightning.imports import load
from tinnitus_lightning.io import crashes

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
Result = TypeVar("Result")


def results_of(
    work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], workers: int, if_crashed: Callable[..., Result]
) -> Iterator[Result]:
    """Yield `work(*task)` for each task, in order.

    Args:
        work: It must be picklable, and safe to call again for the same task.
        tasks: The arguments of each call.
        workers: The number of processes. With 1, the work is done in this process.
        if_crashed: Called in place of `work` for a task that kills its worker, even when no other task is running.
    """
    if workers == 1:
        yield from (work(*task) for task in tasks)
        return
    done = 0
    while done < len(tasks):
        try:
            with _pool(workers, work) as pool:
                for result in pool.map(work, *zip(*tasks[done:], strict=True)):
                    done += 1
                    yield result
        except TerminatedWorkerError:
            # Any of the running tasks may be the cause, or all of them together may have used up the memory.
            for result in _singly_until_crash(work, tasks[done:], if_crashed):
                done += 1
                yield result


def _singly_until_crash(
    work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], if_crashed: Callable[..., Result]
) -> Iterator[Result]:
    with _pool(1, work) as pool:
        pool.submit(int).result()  # a worker that cannot even start is not the fault of a file
        for task in tasks:
            try:
                yield pool.submit(work, *task).result()
            except TerminatedWorkerError:
                yield if_crashed(*task)
                return


def _pool(workers: int, work: Callable[..., Any]) -> ProcessPoolExecutor:
    one_thread = dict.fromkeys(THREAD_VARIABLES, "1")
    # The timeout ends idle workers whose parent was killed.
    return ProcessPoolExecutor(workers, initializer=_start, initargs=[work.__module__], env=one_thread, timeout=10)


def _start(module: str) -> None:
    # One worker's crash ends the others too, and their files must not be blamed.
    crashes.leave_to_parent()
    load(module)
