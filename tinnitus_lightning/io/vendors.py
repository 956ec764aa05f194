"""The formats that MNE reads."""

import re
from pathlib import Path

import mne
import numpy as np

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.stream import Event, Stream

VENDOR_SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".mff", ".raw", ".cnt", ".fif", ".fif.gz")
_MICROVOLTS = 1e6


def open_vendor(path: Path) -> Stream:
    if re.search(r"[-_]epo\.fif(\.gz)?$", path.name):
        return _of_epochs(mne.read_epochs(path))
    raw = _read_raw(path)
    sfreq, kinds = raw.info["sfreq"], raw.get_channel_types()
    return Stream(
        sfreq,
        raw.ch_names,
        int(raw.n_times),
        read=lambda start, stop: raw.get_data(start=start, stop=stop) * _MICROVOLTS,
        annotations=[
            (float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
            for note in raw.annotations
        ],
        triggers=lambda: _triggers(raw),
        unusable={name for name, kind in zip(raw.ch_names, kinds, strict=True) if kind != "eeg"}
        | set(raw.info["bads"]),
    )


def vendor_companions(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(path.rglob("*"))
    if path.suffix.lower() == ".vhdr":
        names = re.findall(rb"^(?:Data|Marker)File=(.+?)\s*$", path.read_bytes(), re.MULTILINE)
        return [path.parent / name.decode(errors="replace") for name in names]
    if path.suffix.lower() == ".fif" and path.stat().st_size > 2**30:  # large files are split
        return sorted(path.parent.glob(f"{path.stem}-[0-9]*.fif"))
    return []


def _read_raw(path: Path) -> mne.io.BaseRaw:
    suffix = path.suffix.lower()
    if suffix in (".raw", ".mff"):
        return mne.io.read_raw_egi(path)
    if suffix == ".cnt":
        try:
            return mne.io.read_raw_cnt(path)
        except (RuntimeError, ValueError):  # the header does not always tell the sample width
            return mne.io.read_raw_cnt(path, data_format="int16")
    if suffix in (".edf", ".bdf"):
        _check_records(path)
        try:
            return mne.io.read_raw(path)
        except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8
            return mne.io.read_raw(path, encoding="latin1")
    raw = mne.io.read_raw(path)
    if suffix == ".vhdr":
        _check_frames(path, raw)
    return raw


def _check_records(path: Path) -> None:
    """MNE reads what is left of a truncated EDF file, with only a warning."""
    with path.open("rb") as file:
        header = file.read(256)
        n_records, n_signals = int(header[236:244].strip(b"\0")), int(header[252:256].strip(b"\0"))
        file.seek(256 + 216 * n_signals)
        record = sum(int(file.read(8).strip(b"\0")) for _ in range(n_signals))
    width = 3 if path.suffix.lower() == ".bdf" else 2
    held = (path.stat().st_size - 256 * (n_signals + 1)) // (record * width)
    if held < n_records:
        raise UserError(f"it is truncated: it holds {held} of {n_records} records. Copy it again.")


def _check_frames(path: Path, raw: mne.io.BaseRaw) -> None:
    header = path.read_bytes()
    if not re.search(rb"^DataFormat=BINARY", header, re.MULTILINE):
        return
    frame = len(raw.ch_names) * (2 if raw.orig_format == "short" else 4)
    declared = re.search(rb"^DataPoints=(\d+)", header, re.MULTILINE)
    samples = Path(raw.filenames[0])
    held, remainder = divmod(samples.stat().st_size, frame)
    if remainder or (declared and held < int(declared[1])):
        raise UserError(f"{samples.name} is truncated. Copy it again.")


def _of_epochs(epochs: mne.BaseEpochs) -> Stream:
    epochs.pick("eeg", exclude="bads")
    stream = Stream.of_array(epochs.get_data() * _MICROVOLTS, epochs.info["sfreq"], epochs.ch_names)
    names = {code: name for name, code in epochs.event_id.items()}
    seconds = len(epochs.times) / stream.sfreq
    stream.annotations = [(i * seconds - epochs.tmin, 0.0, names[code]) for i, code in enumerate(epochs.events[:, 2])]
    return stream


def _triggers(raw: mne.io.BaseRaw) -> list[Event]:
    events: list[Event] = []
    for pick in mne.pick_types(raw.info, stim=True):
        name = raw.ch_names[pick]
        if name in raw.annotations.description:  # EGI's reader gives each event both ways
            continue
        # BioSemi keeps the amplifier's state above the low 16 bits.
        codes = raw.get_data(picks=[pick])[0].astype(np.int64) & 0xFFFF
        onsets = np.flatnonzero((np.diff(codes) != 0) & (codes[1:] != 0)) + 1
        events += [(onset / raw.info["sfreq"], str(codes[onset])) for onset in onsets]
    return events
