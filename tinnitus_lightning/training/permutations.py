"""The whole procedure again and again with permuted labels. Of each, only the held-out probabilities are kept."""

import logging
import shutil
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import joblib
import pandas as pd
import torch
from joblib.externals.loky import ProcessPoolExecutor

from tinnitus_lightning.analysis.metrics import labelled_unit, per_subject, subject_auc, with_sites
from tinnitus_lightning.io.tables import read_written, write_table
from tinnitus_lightning.training.clock import Clock
from tinnitus_lightning.training.devices import Devices
from tinnitus_lightning.training.loggers import Tracker
from tinnitus_lightning.training.loop import Prepared, permuted_jobs, predictions, run_folds

log = logging.getLogger(__name__)

PERMUTATIONS = "permutations"
_PROGRESS_LINES = 10
_PARALLEL_FROM_SECONDS = 30  # below this, starting workers costs more than it saves
_BATCH_SECONDS = 2
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def permutation_aucs(prepared: Prepared, folder: Path, devices: Devices, clock: Clock) -> list[float]:
    """Each permutation leaves a file in `folder`, and is skipped if that is there."""
    plan = prepared.jobs[0].plan
    paths = [folder / f"{number}.csv" for number in range(plan.permutations)]
    left = devices.on_leader(lambda: [number for number, path in enumerate(paths) if not path.is_file()])
    with closing(_permute_all(prepared, left, folder, devices, clock)) as finished:  # a stop ends the workers
        for done, _ in enumerate(finished, start=len(paths) - len(left) + 1):
            if done % -(-len(paths) // _PROGRESS_LINES) == 0:
                log.info(f"Permutation {done} of {len(paths)}")
            if done < len(paths):
                clock.check()
    return devices.on_leader(lambda: [subject_auc(with_sites(read_written(path), plan.split.name)) for path in paths])


def _permute_all(
    prepared: Prepared, left: list[int], folder: Path, devices: Devices, clock: Clock
) -> Generator[int, None, None]:
    """In turn, until their pace shows that the free cores would pay."""
    workers = _free_cores()
    is_light = _is_light(prepared, devices) and devices.device.type == "cpu"
    for position, number in enumerate(left, start=1):
        start = time.monotonic()
        _permute(prepared, number, folder, devices, clock)
        seconds, rest = time.monotonic() - start, left[position:]
        yield number
        if is_light and workers > 1 and seconds * len(rest) > _PARALLEL_FROM_SECONDS:
            yield from _in_parallel(prepared, rest, folder, workers, max(1, round(_BATCH_SECONDS / seconds)))
            return


def _in_parallel(prepared: Prepared, numbers: list[int], folder: Path, workers: int, size: int) -> Iterator[int]:
    bare = replace(prepared, study=replace(prepared.study, fingerprints=[]))
    # The timeout ends idle workers whose parent was killed.
    pool = ProcessPoolExecutor(workers, env=_ONE_THREAD, timeout=10)
    try:
        batches = [pool.submit(_in_worker, bare, numbers[i : i + size], folder) for i in range(0, len(numbers), size)]
        for batch in batches:
            yield from batch.result()
    finally:
        pool.shutdown(kill_workers=True)


def _in_worker(prepared: Prepared, numbers: list[int], folder: Path) -> list[int]:
    devices = Devices(prepared.jobs[0].plan.trainer, alone=True)
    for number in numbers:
        _permute(prepared, number, folder, devices, Clock(devices))
    return numbers


def _permute(prepared: Prepared, number: int, folder: Path, devices: Devices, clock: Clock) -> None:
    scratch = folder / str(number)  # where a model that trains for long can be resumed
    jobs = permuted_jobs(prepared, number, scratch)
    if _is_light(prepared, devices):
        windows = pd.concat(job.fit_and_predict(devices) for job in jobs)
    else:
        run_folds(jobs, devices, Tracker(), clock, quiet=True)
        windows = devices.on_leader(lambda: predictions(jobs, "test"))

    def save() -> None:
        table = per_subject(windows, (*labelled_unit(windows), "repeat", "fold"))
        write_table(folder / f"{number}.csv", table.assign(label_unit="trace") if "label_unit" in windows else table)
        shutil.rmtree(scratch, ignore_errors=True)

    devices.on_leader(save)


def _free_cores() -> int:
    """A launcher that runs jobs side by side has given each its share of the threads."""
    return min(joblib.cpu_count(), torch.get_num_threads())


def _is_light(prepared: Prepared, devices: Devices) -> bool:
    """Whether a fold is one fit in one process."""
    return devices.count == 1 and not prepared.jobs[0].batches()
