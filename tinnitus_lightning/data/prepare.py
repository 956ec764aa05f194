"""Recordings to cleaned windows in the cache, once and in parallel."""

import json
import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from tinnitus_lightning.data.cache import Cache, key_of
from tinnitus_lightning.errors import Stopped, UserError, listed, stopping_on_full_disk
from tinnitus_lightning.imports import load
from tinnitus_lightning.io.atomic import creating_folder, write_json
from tinnitus_lightning.io.eeg import bids
from tinnitus_lightning.io.eeg.marks import Span
from tinnitus_lightning.io.eeg.recordings import Reading, Recording, files_of, open_recording
from tinnitus_lightning.signal.cleaning import Cleaning, acceptable, clean
from tinnitus_lightning.signal.dropouts import Dropouts, find_dropouts
from tinnitus_lightning.signal.eeg import Eeg, resample
from tinnitus_lightning.signal.landmarks import landmarks
from tinnitus_lightning.signal.provenance import provenance
from tinnitus_lightning.signal.quality import ClippingWatch, describe
from tinnitus_lightning.terminal import progress, reported

log = logging.getLogger(__name__)

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PARALLEL_FROM_BYTES = 16 * 2**20  # below this, starting workers costs more than it saves


@dataclass(frozen=True)
class Recipe:
    """How to turn a recording into the arrays of one cache entry."""

    cleaning: Cleaning
    sfreq: float | None  # None keeps the file's rate
    seconds: float | None  # the length of a window; None keeps the pieces whole, with their events


@dataclass(frozen=True)
class Entry:
    """One prepared recording."""

    folder: Path
    digest: str
    facts: dict[str, Any]

    def landmarks(self) -> np.ndarray:
        return np.load(self.folder / "landmarks.npy")

    def eeg(self) -> Eeg:
        """For a recipe that keeps the pieces whole."""
        facts = self.facts
        pieces = np.split(np.load(self.folder / "eeg.npy"), np.cumsum(facts["lengths"])[:-1], axis=1)
        return Eeg(pieces, facts["onsets"], facts["prepared_sfreq"], facts["channels"])


def prepare(
    files: Sequence[tuple[Path, Reading]], recipe: Recipe, cache: Cache, jobs: int | None
) -> list[Entry | UserError]:
    """An entry for each file, or the reason why there is none."""
    folders: list[Path | UserError] = []
    pending: dict[Path, tuple[Path, Reading]] = {}
    size = 0
    for path, reading in progress("Checking files", files):
        try:
            parts = files_of(path)
            with stopping_on_full_disk():
                settings = [reading.model_dump(), recipe.cleaning.model_dump(), recipe.sfreq, recipe.seconds]
                # The digest alone names the recording. Which of its files are its own also decides the notes.
                key = key_of(*settings, cache.digest(bids.sidecars(path)), [part.stem == path.stem for part in parts])
                folder = cache.path("recordings", cache.digest(parts), key)
        except Stopped:
            raise
        except (UserError, OSError) as error:
            folders.append(error if isinstance(error, UserError) else UserError(f"{path}: {error}"))
            continue
        folders.append(folder)
        if not _is_whole(folder):
            pending[folder] = (path, reading)
            size += sum(part.stat().st_size for part in parts)

    failures = {}
    if pending:
        known = sum(folder.parent.is_dir() for folder in pending)
        log.info(
            f"Preparing {len(pending)} of {len(files)} recordings: "
            f"{len(pending) - known} are new to the cache, and {known} are there with other settings."
        )
        slow = size > _PARALLEL_FROM_BYTES or recipe.cleaning.ica or bool(recipe.cleaning.asr)
        workers = min(jobs or (joblib.cpu_count() if slow else 1), len(pending))
        tasks = [(folder, *file, recipe) for folder, file in pending.items()]
        results = reported("Preparing", _run(_fill, tasks, workers), len(tasks))
        failures = {folder: error for folder, error in zip(pending, results, strict=True) if error}
    return [folder if isinstance(folder, UserError) else failures.get(folder) or _open(folder) for folder in folders]


def _open(folder: Path) -> Entry:
    return Entry(folder, folder.parent.name, json.loads((folder / "facts.json").read_text("utf-8")))


def _is_whole(folder: Path) -> bool:
    """False also for an entry that a full disk or a clean-up has damaged, which is then removed."""
    if not folder.is_dir():
        return False
    try:
        if all((folder / name).stat().st_size == size for name, size in _open(folder).facts["sizes"].items()):
            return True
    except (OSError, ValueError):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    return False


def _run(work: Callable[..., UserError | None], tasks: list[Any], workers: int) -> Iterator[UserError | None]:
    if workers == 1:
        yield from (work(*task) for task in tasks)
        return
    one_thread = dict.fromkeys(THREAD_VARIABLES, "1")
    # The timeout ends idle workers whose parent was killed.
    with ProcessPoolExecutor(workers, initializer=load, initargs=[__name__], env=one_thread, timeout=10) as pool:
        yield from pool.map(work, *zip(*tasks, strict=True))


def _fill(folder: Path, path: Path, reading: Reading, recipe: Recipe) -> UserError | None:
    try:
        arrays, facts = _compute(open_recording(path, reading), recipe, reading.drop_dead)
    except UserError as error:
        return error.about(path)
    with creating_folder(folder) as scratch:
        for name, array in arrays.items():
            np.save(scratch / name, array)
        sizes = {name: (scratch / name).stat().st_size for name in arrays}
        write_json(scratch / "facts.json", facts | {"sizes": sizes})
    return None


def _compute(recording: Recording, recipe: Recipe, drop_dead: bool) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    sfreq = recipe.sfreq or recording.sfreq
    spans = _long_enough(recording.spans(), recording)
    dropouts = find_dropouts(recording.read_unchecked, spans, recording.sfreq) if drop_dead else Dropouts(spans, [], [])
    spans = _long_enough(dropouts.spans, recording)
    notes = recording.stream.notes
    if dropouts.lone:
        notes.append(
            f"{listed(recording.channels[i] for i in dropouts.lone)} held one value for seconds, and were kept"
        )
    watch = ClippingWatch(recording.read)
    eeg = Eeg(
        [resample(watch, span, recording.sfreq, sfreq) for span in spans],
        [start / recording.sfreq for start, _ in spans],
        sfreq,
        recording.channels,
    )
    facts = describe(eeg, watch.clipped()) | {
        "channels": recording.channels,
        "left_out": recording.left_out,
        "names": recording.stream.names,
        "dead": [[start / recording.sfreq, stop / recording.sfreq] for start, stop in dropouts.dead],
        "stretches": len(spans),
        "made": provenance(recording.read, spans, recording.sfreq) | {"named_reference": recording.named_reference},
        "sfreq": recording.sfreq,
        "prepared_sfreq": sfreq,
        "seconds": sum(stop - start for start, stop in spans) / recording.sfreq,
        "longest": max(stop - start for start, stop in spans) / recording.sfreq,
    }
    arrays = {"landmarks.npy": landmarks(eeg)}
    eeg, removed = clean(eeg, recipe.cleaning)
    if recipe.seconds is None:
        arrays["eeg.npy"] = eeg.joined().astype(np.float32)
        lengths = [piece.shape[1] for piece in eeg.pieces]
        facts |= {"lengths": lengths, "onsets": eeg.onsets, "events": recording.events()}
    else:
        windows = eeg.windows(round(recipe.seconds * sfreq))
        kept = acceptable(windows, recipe.cleaning)
        if not kept.all():
            removed.append(f"{(~kept).sum()} of {len(kept)} windows rejected")
            windows = windows[kept]
        arrays["windows.npy"] = windows
        facts["windows"] = np.flatnonzero(kept).tolist()
    return arrays, facts | {"removed": removed, "notes": notes}


def _long_enough(spans: list[Span], recording: Recording) -> list[Span]:
    if not (kept := [(start, stop) for start, stop in spans if (stop - start) / recording.sfreq > 0.1]):
        raise UserError("it is empty, shorter than a window, or dead or annotated as bad throughout.")
    return kept
