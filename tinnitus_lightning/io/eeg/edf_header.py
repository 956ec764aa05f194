"""What MNE does not pass on from an EDF, BDF or GDF file: each signal's unit and rate, and each record's time."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.marks import CUT, Annotation

_PAUSE_SECONDS = 0.01  # less is a clock's drift
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
# A time-stamped annotation list. Nihon Kohden leaves out the NUL after a record's own time.
_TAL = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14(\x14(?=[+-][\d.]+[\x14\x15])|[^\0]*)")


@dataclass(frozen=True)
class Header:
    """What a header says. The lists have an item for each signal but those of annotations, like MNE's channels."""

    units: list[str]
    understood: tuple[str, ...]  # the units that MNE scales
    counts: list[int]  # samples in a record
    annotations: list[Annotation] | None = None  # in the samples' own time; None leaves them to MNE
    pauses: int = 0


def read_header(path: Path) -> Header:
    return _gdf_header(path) if path.suffix.lower() == ".gdf" else _edf_header(path)


def _fields(head: bytes, n_signals: int, offset: int, width: int) -> list[bytes]:
    """One field of each signal. `offset` is the total width of the fields before it."""
    first = 256 + offset * n_signals
    return [head[first + i * width :][:width] for i in range(n_signals)]


def _text(field: bytes) -> str:
    return field.strip().decode("latin1")


def _gdf_header(path: Path) -> Header:
    with path.open("rb") as file:
        head = file.read(256)
        n_signals = struct.unpack_from("<H", head, 252)[0]
        head += file.read(256 * n_signals)
    counts = [int.from_bytes(field, "little") for field in _fields(head, n_signals, 216, 4)]
    if float(head[4:8]) < 1.9:
        return Header([_text(field.partition(b"\0")[0]) for field in _fields(head, n_signals, 96, 8)], ("uV",), counts)
    codes = [int.from_bytes(field, "little") for field in _fields(head, n_signals, 102, 2)]
    # Brackets tell the older text field, which MNE does not read, from the codes.
    texts = [f"[{text}]" if (text := _text(field.strip(b"\0"))) else "" for field in _fields(head, n_signals, 96, 6)]
    return Header([_GDF_UNITS.get(code, text) for code, text in zip(codes, texts, strict=True)], ("uV", "mV"), counts)


def _edf_header(path: Path) -> Header:
    with path.open("rb") as file:
        head = file.read(256)
        declared, n_signals = int(head[236:244].strip(b"\0")), int(head[252:256].strip(b"\0"))
        head += file.read(256 * n_signals)
    if head.startswith(b"\xffBIOSEMI") and path.suffix.lower() != ".bdf":
        raise UserError("it holds BDF's 24-bit samples. Let its name end in .bdf.")
    counts = [int(field.strip(b"\0")) for field in _fields(head, n_signals, 216, 8)]
    sample_bytes = 3 if path.suffix.lower() == ".bdf" else 2
    edges = sample_bytes * np.cumsum([0, *counts])  # of the signals in a record
    # MNE reads what is left of a truncated file, with only a warning.
    held = (path.stat().st_size - len(head)) // edges[-1]
    if held < declared:
        raise UserError(f"it is truncated: it holds {held} of {declared} records. Copy it again.")

    is_text = [_text(field) in ("EDF Annotations", "BDF Annotations") for field in _fields(head, n_signals, 0, 16)]
    signals = [i for i in range(n_signals) if not is_text[i]]
    units = [_text(field) for field in _fields(head, n_signals, 96, 8)]
    annotations, pauses = None, 0
    if any(is_text) and held:
        records = np.memmap(path, np.uint8, "r", len(head), (held, edges[-1]))
        texts = [b"\0".join(row[edges[i] : edges[i + 1]].tobytes() for i in np.flatnonzero(is_text)) for row in records]
        seconds = float(head[244:252].strip(b"\0"))
        annotations, pauses = _annotations(texts, seconds, may_pause=head[192:197].endswith(b"+D"))
    understood = ("uV", "µV", "\x83ÊV", "mV")
    return Header([units[i] for i in signals], understood, [counts[i] for i in signals], annotations, pauses)


def _annotations(records: list[bytes], seconds: float, may_pause: bool) -> tuple[list[Annotation], int]:
    """The annotations and cuts in the samples' time, and the number of pauses. The file's clock runs on in a pause."""
    starts, notes = np.full(len(records), np.nan), []
    for number, record in enumerate(records):
        for place, (onset, duration, texts) in enumerate(_TAL.findall(record)):
            if place == 0 and texts.startswith(b"\x14"):
                starts[number] = float(onset)
            notes += [(float(onset), float(duration or 0), _decoded(text)) for text in texts.split(b"\x14") if text]

    jumps = np.diff(starts) - seconds
    is_ordered = bool((jumps > -_PAUSE_SECONDS).all())  # false also where a time is missing
    if may_pause and not is_ordered:
        raise UserError("it may have pauses (EDF+D), and its records' times are missing or overlap. Export it again.")
    cuts = [(float(i + 1) * seconds, 0.0, CUT) for i in np.flatnonzero(jumps > _PAUSE_SECONDS)] if is_ordered else []
    if not cuts and not may_pause:
        return [(onset - np.nan_to_num(starts[0]), duration, text) for onset, duration, text in notes], 0

    def in_samples(time: float) -> tuple[float, bool]:
        """A time by the clock as seconds of samples, and whether the amplifier was recording then."""
        record = max(int(np.searchsorted(starts, time, "right")) - 1, 0)
        within = float(time - starts[record])
        return record * seconds + min(within, seconds), within < seconds + _PAUSE_SECONDS

    placed = []
    for onset, duration, text in notes:
        first, was_recorded = in_samples(onset)
        last, _ = in_samples(onset + duration)
        if was_recorded or last > first:
            placed.append((first, last - first, text))
    return placed + cuts, len(cuts)


def _decoded(text: bytes) -> str:
    text = text.partition(b"@@")[0]  # MNE appends the channel that an annotation is about
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin1")
