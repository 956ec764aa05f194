"""Any supported file as a Recording: scalp channels under standard names, in microvolts."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from pydantic import PositiveFloat

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io import limits
from tinnitus_lightning.io.arrays import ARRAY_SUFFIXES, open_array
from tinnitus_lightning.io.channels import Cap, named_reference, natural_key, scalp_channels
from tinnitus_lightning.io.eeglab import eeglab_companions, open_eeglab
from tinnitus_lightning.io.stream import Event, Stream
from tinnitus_lightning.io.tables import is_missing, numbers, read_table
from tinnitus_lightning.io.vendors import VENDOR_SUFFIXES, open_vendor, vendor_companions
from tinnitus_lightning.settings import Names, Settings

SUFFIXES = (*VENDOR_SUFFIXES, ".set", *ARRAY_SUFFIXES)
_BAD = re.compile(r"bad", re.IGNORECASE)
_BOUNDARY = re.compile(r"boundary|edge|new segment", re.IGNORECASE)


class Reading(Settings):
    """What a file may not say about itself."""

    sfreq: PositiveFloat | None = None
    channels: Names = []
    key: str | None = None
    cap: Cap | None = None
    scale: PositiveFloat = 1.0
    skip_opening: bool = False  # a run of zeros, and the second after it in which the amplifier settles


@dataclass(frozen=True)
class Recording:
    path: Path
    stream: Stream
    picks: list[int]
    channels: list[str]
    scale: float

    @property
    def sfreq(self) -> float:
        return self.stream.sfreq

    @property
    def left_out(self) -> list[str]:
        return [name for i, name in enumerate(self.stream.names) if i not in self.picks]

    @property
    def named_reference(self) -> str:
        return named_reference([self.stream.names[i] for i in self.picks])

    def read(self, start: int, stop: int) -> np.ndarray:
        """Microvolts (n_chans, stop - start)."""
        with _blaming(self.path):
            data = self.stream.read(start, stop)[self.picks].astype(np.float64, copy=False)
            if not (finite := np.isfinite(data)).all():
                channels = np.array(self.channels)[~finite.all(axis=1)]
                first = (start + finite.all(axis=0).argmin()) / self.sfreq
                raise UserError(
                    f"NaN or infinite samples in {listed(channels)}, first at {first:.1f} s. "
                    "Remove them, or annotate the span as BAD."
                )
        data *= self.scale
        return data

    def spans(self) -> list[tuple[int, int]]:
        """The unbroken stretches between epoch edges, boundaries and spans annotated as bad."""
        n_times = self.stream.n_times
        step = self.stream.epoch_length or n_times + 1
        gaps = [(edge, edge) for edge in range(step, n_times, step)]
        for onset, duration, name in self.stream.annotations:
            if _BAD.match(name) or _BOUNDARY.match(name):
                end = onset + duration if _BAD.match(name) else onset
                # Rounded up, because EEGLAB puts a boundary half-way between two samples.
                first, last = (int(np.ceil(time * self.sfreq - 1e-3)) for time in (onset, end))
                gaps.append((min(first, n_times), last))
        spans, start = [], 0
        for gap_start, gap_stop in [*sorted(gaps), (n_times, n_times)]:
            if gap_start > start:
                spans.append((start, gap_start))
            start = max(start, gap_stop)
        return spans

    def events(self) -> list[Event]:
        with _blaming(self.path):
            marks = [(onset, name) for onset, _, name in self.stream.annotations] + self.stream.triggers()
        # A BIDS table repeats the events that the file holds.
        return sorted({(round(onset * self.sfreq) / self.sfreq, name) for onset, name in marks})


def open_recording(path: Path, reading: Reading) -> Recording:
    with _blaming(path):
        if not path.exists():
            raise UserError("the file does not exist.")
        name = path.name.lower()
        if name.endswith(".set"):
            stream = open_eeglab(path)
        elif name.endswith(ARRAY_SUFFIXES):
            stream = open_array(path, reading.sfreq, reading.channels, reading.key)
        elif name.endswith(VENDOR_SUFFIXES):
            stream = open_vendor(path)
        else:
            raise UserError(f"this is not a known format. Those are {listed(SUFFIXES, 20)}.")
        limits.enforce(path, len(stream.names) * stream.n_times, limits.STREAMED_SAMPLES, "samples")
        _apply_bids_sidecars(path, stream)
        if reading.skip_opening:
            opening = stream.read(0, min(stream.n_times, int(60 * stream.sfreq)))
            stream.annotations.append((0.0, np.any(opening, axis=0).argmax() / stream.sfreq + 1, "BAD_opening"))
        named = scalp_channels(stream.names, reading.cap)
        picks = [i for i in named if stream.names[i] not in stream.unusable]
        if not picks:
            raise UserError(f"none of its channels ({listed(stream.names)}) is usable EEG.")
    picks.sort(key=lambda i: natural_key(named[i]))
    return Recording(path, stream, picks, [named[i] for i in picks], reading.scale)


def files_of(path: Path) -> list[Path]:
    """Every file whose content decides what `open_recording` gives."""
    with _blaming(path):
        if not path.exists():
            raise UserError("the file does not exist.")
        companions = eeglab_companions(path) if path.suffix.lower() == ".set" else vendor_companions(path)
    sidecars = [_sidecar(path, "events"), _sidecar(path, "channels")]
    return [file for file in [path, *companions, *sidecars] if file and file.is_file()]


def find_recordings(folder: Path) -> list[Path]:
    """The recordings below a folder. CSV files count only where there is nothing else."""
    found = [
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(SUFFIXES)
        and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
    ]
    binary = [path for path in found if path.suffix.lower() not in (".csv", ".tsv")]
    return sorted(binary or found, key=lambda path: natural_key(path.as_posix()))


def _sidecar(path: Path, kind: str) -> Path | None:
    stem, found, _ = path.name.rpartition("_eeg.")
    sidecar = path.with_name(f"{stem}_{kind}.tsv")
    return sidecar if found and sidecar.is_file() else None


def _apply_bids_sidecars(path: Path, stream: Stream) -> None:
    if sidecar := _sidecar(path, "channels"):
        table = read_table(sidecar, ["name", "type"])
        wrong = (table["type"].str.upper() != "EEG") | (table.get("status", "") == "bad")
        stream.unusable |= set(table["name"][wrong])
    if (sidecar := _sidecar(path, "events")) and len(sidecar.read_bytes().strip().splitlines()) > 1:
        table = read_table(sidecar, ["onset", "duration"])
        onsets, durations = numbers(table, "onset"), numbers(table, "duration").fillna(0)
        for column in {"trial_type", "value"} & set(table):
            rows = ~is_missing(table[column]) & onsets.notna()
            stream.annotations += zip(onsets[rows], durations[rows], table[column][rows], strict=True)


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Keep readers quiet, and turn whatever they raise on a damaged file into an error that names it."""
    try:
        with (
            warnings.catch_warnings(),
            mne.use_log_level("WARNING"),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Invalid tag with only")  # a truncated FIF file
            yield
    except UserError as error:
        raise error.about(path) from error
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise UserError(f"{path} cannot be read; it may be truncated or damaged ({reason}).") from error
