"""The two formats that end in .cnt: Neuroscan's and ANT Neuro's."""

import re
import shutil
import struct
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.marks import CUT, Annotation
from tinnitus_lightning.io.eeg.raws import of_raw
from tinnitus_lightning.io.eeg.siblings import siblings
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.isolated import ask
from tinnitus_lightning.io.reader_process import try_ant

_HEADER_BYTES, _CHANNEL_BYTES = 900, 75
_PROBED_BYTES = 2**22
_OFFSETS_OVERFLOW = 2_000_000_000
_CUT_CODES = (0xB, 0xE)  # a DC correction, and a pause
_REJECT, _ACCEPT = 0xC0, 0xD0  # the start and the end of a bad span


@dataclass(frozen=True)
class _Event:
    """An entry in Neuroscan's table of events."""

    flags: int
    sample: int
    flags_at: int  # the place of `flags` in the file


def open_cnt(path: Path) -> Stream:
    return _open_ant(path) if _is_ant(path) else _open_neuroscan(path)


def cnt_companions(path: Path) -> list[Path]:
    return siblings(path, ".evt", ".seg", ".trg") if _is_ant(path) else []


def _is_ant(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def _open_ant(path: Path) -> Stream:
    _check_chunks(path)
    ask(try_ant, path)
    stream = of_raw(mne.io.read_raw_ant(path))
    for file in siblings(path, ".seg"):
        stream.annotations += [(join / stream.sfreq, 0.0, CUT) for join in _joins(file, stream.n_times)]
    return stream


def _joins(file: Path, n_times: int) -> list[int]:
    """The samples at which segments meet. Each segment but the first has a line: day, time and number of samples."""
    found = re.search(r"NumberSegments\s*=\s*(\d+)(.*)", file.read_text("latin-1"), re.DOTALL)
    count = int(found[1]) - 1 if found else 0
    lengths = re.findall(r"^\s*\S+[ \t]+\S+[ \t]+(\d+)\s*$", found[2], re.MULTILINE)[:count] if found else []
    tails = np.cumsum(list(map(int, reversed(lengths))), dtype=int)
    if len(lengths) < count or (tails >= n_times).any():
        raise UserError(f"its segments in {file.name} do not fit its samples. Export it as BrainVision.")
    return sorted((n_times - tails).tolist())


def _check_chunks(path: Path) -> None:
    """Refuse a damaged file before ANT's library reads it, as that could crash the process."""
    size, found = path.stat().st_size, set[bytes]()
    with path.open("rb") as file:
        width = 4 if file.read(4) == b"RIFF" else 8
        at = 8 + width
        while at + 4 + width <= size and len(found) < 64:
            file.seek(at)
            name, length = file.read(4), int.from_bytes(file.read(width), "little")
            if not name.strip(b"\0") or at + 4 + width + length > size:
                break
            found.add(name)
            at += 4 + width + length + length % 2
    if at < size - 1 or not {b"eeph", b"LIST"} <= found:
        raise UserError("it is an ANT Neuro file, and is truncated or damaged. Copy it again, or export it as EDF.")


def _open_neuroscan(path: Path) -> Stream:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        n_chans, sfreq = struct.unpack_from("<H", head, 370)[0], struct.unpack_from("<H", head, 376)[0]
        declared, end = struct.unpack_from("<i", head, 864)[0], struct.unpack_from("<I", head, 886)[0]
        start, size = _HEADER_BYTES + _CHANNEL_BYTES * n_chans, path.stat().st_size
        is_huge = size >= _OFFSETS_OVERFLOW
        if not is_huge and not start < end <= size:
            raise UserError("it is truncated or damaged: its table of events lies outside it. Copy it again.")
        available = (size if is_huge else end) - start
        file.seek(start)
        # Other data may follow the declared samples.
        surely_samples = 2 * n_chans * declared if declared > sfreq else available
        probed = file.read(min(_PROBED_BYTES, available, surely_samples))
    width = _sample_width(probed, n_chans) or (4 if available == 4 * n_chans * declared else 2)
    held, remainder = divmod(available, n_chans * width)
    is_impossible = not 0 < declared <= held
    is_slightly_low = not remainder and held - declared <= sfreq
    recount = not is_huge and (is_impossible or is_slightly_low)
    events = [] if is_huge else _events(path, end, start, n_chans * width)
    # With any other header, MNE takes every channel whose name has five letters for a bad one.
    options = {"data_format": f"int{8 * width}", "recompute_n_samples": recount, "header": "new"}
    marks = [event for event in events if event.flags in (_REJECT, _ACCEPT)]
    if _are_paired(marks):
        stream = of_raw(mne.io.read_raw_cnt(path, **options))
    else:
        stream = of_raw(_read_without_rejects(path, marks, options))
        stream.annotations += _rejected_spans(marks, stream.n_times, sfreq)
    # MNE names pauses and DC corrections 0, like other events that mean nothing.
    stream.annotations += [(event.sample / sfreq, 0.0, CUT) for event in events if event.flags >> 4 in _CUT_CODES]
    if not recount and not remainder and held > declared:
        stream.notes.append(f"the header counts {declared} samples, which were read, and there is room for {held}")
    return stream


def _sample_width(probed: bytes, n_chans: int) -> int | None:
    """The bytes in a sample, which the header does not give. The upper half of a 32-bit sample hardly moves."""
    frames = len(probed) // (4 * n_chans)
    if frames < 2:
        return None
    halves = np.frombuffer(probed, "<i2", frames * n_chans * 2).reshape(frames, n_chans, 2)
    lower, upper = np.abs(np.diff(halves.astype(float), axis=0)).mean(axis=0).T
    if not lower.any():
        return None
    return 4 if np.quantile(upper[lower > 0] / lower[lower > 0], 0.75) < 0.1 else 2


def _events(path: Path, table: int, start: int, frame_bytes: int) -> list[_Event]:
    with path.open("rb") as file:
        file.seek(table)
        kind, length, _ = struct.unpack("<Bll", file.read(9))
        entry = struct.Struct("<3xBl" if kind == 1 else "<3xBl11x")
        entries = entry.iter_unpack(file.read(length))
    events = []
    for number, (flags, place) in enumerate(entries):
        sample = place if kind == 3 else (place - start) // frame_bytes  # the other kinds of table count bytes
        events.append(_Event(flags, sample, table + 9 + number * entry.size + 3))
    return events


def _are_paired(marks: list[_Event]) -> bool:
    """Whether one accept mark follows each reject mark. On any other order MNE fails, or mixes up the spans."""
    flags = [mark.flags for mark in marks]
    from_first = flags[flags.index(_REJECT) :] if _REJECT in flags else []
    return from_first == [_REJECT, _ACCEPT] * (len(from_first) // 2)


def _read_without_rejects(path: Path, marks: list[_Event], options: dict[str, Any]) -> mne.io.BaseRaw:
    """Load a temporary copy in which these marks are events of the code 0, which means nothing."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copyfile(path, Path(folder, "copy.cnt"))
        with copy.open("r+b") as file:
            for mark in marks:
                file.seek(mark.flags_at)
                file.write(b"\0")
        return mne.io.read_raw_cnt(copy, preload=True, **options)


def _rejected_spans(marks: list[_Event], n_times: int, sfreq: float) -> list[Annotation]:
    """From each reject mark to the next accept mark, or else to the end."""
    accepted = [mark.sample for mark in marks if mark.flags == _ACCEPT]
    spans = []
    for mark in marks:
        if mark.flags == _REJECT:
            stop = min((sample for sample in accepted if sample >= mark.sample), default=n_times)
            spans.append((mark.sample / sfreq, (stop - mark.sample) / sfreq, "BAD_rejected"))
    return spans
