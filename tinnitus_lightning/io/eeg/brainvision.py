"""BrainVision: a header that names a file of samples and a file of markers."""

import re
from pathlib import Path, PureWindowsPath

import mne

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.raws import listed_annotations, of_raw
from tinnitus_lightning.io.eeg.siblings import sibling
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.units import correction, microvolts_in

_UNDERSTOOD = ("V", "mV", "µV", "ÂµV", "uV", "nV")


def open_brainvision(path: Path) -> Stream:
    header = _read(path)
    if _value(header, "UseBigEndianOrder").upper() == "YES" or "FREQ" in _value(header, "DataType").upper():
        raise UserError("it holds spectra or big-endian samples, which are not read. Export the EEG with the defaults.")
    samples, markers = _files(path, header)
    named = _value(header, "DataFile")
    if samples is None:
        raise UserError(f"its samples belong in {named}, which is missing.")

    lines = re.search(r"^\[Channel Infos\](.*?)(^\[|\Z)", header, re.MULTILINE | re.DOTALL)
    channels = dict(re.findall(r"^Ch(\d+)=(.*?)\s*$", lines[1] if lines else "", re.MULTILINE | re.IGNORECASE))
    units = [(channels[n].split(",")[3:] or [""])[0] or "µV" for n in sorted(channels, key=int)]
    others = [i for i, unit in enumerate(units) if not microvolts_in(unit)]
    raw = mne.io.read_raw_brainvision(
        path, misc=others, overrides={"data_fname": samples.absolute(), "marker_fname": False}
    )
    if _value(header, "DataFormat") == "BINARY":
        held, remainder = divmod(samples.stat().st_size, len(units) * (2 if raw.orig_format == "short" else 4))
        declared = int(_value(header, "DataPoints") or 0)
        if remainder or held < declared:
            raise UserError(f"{samples.name} is truncated. Copy it again.")
        if declared and held > declared and (held >= 2 * declared or _value(header, "DataOrientation") == "VECTORIZED"):
            raise UserError(f"{samples.name} holds {held} samples and the header says {declared}. Are they one pair?")

    stream = of_raw(raw, [correction(unit, _UNDERSTOOD) for unit in units])
    if markers:
        stream.annotations = listed_annotations(mne.read_annotations(markers, stream.sfreq))
    elif _value(header, "MarkerFile"):
        stream.notes.append("the marker file is missing, so events, cuts and bad spans are unknown")
    if samples.stem != path.stem:
        stream.notes.append(f"the samples were read from {samples.name}, as the header says")
    elif PureWindowsPath(named).stem not in (path.stem, "$b"):
        stream.notes.append("the header names the files otherwise, and those of its own name were read")
    return stream


def brainvision_companions(path: Path) -> list[Path]:
    return [file for file in _files(path, _read(path)) if file]


def _files(path: Path, header: str) -> tuple[Path | None, Path | None]:
    """After a renaming, the names in the header may be another person's. So the header's own name comes first."""
    data, marks = (_value(header, key).replace("\\", "/") for key in ("DataFile", "MarkerFile"))
    own_samples = sibling(path, path.stem + (Path(data).suffix or ".eeg"))
    own_markers, named_markers = sibling(path, f"{path.stem}.vmrk"), sibling(path, marks) if marks else None
    if not own_samples or Path(data).stem == path.stem:
        return own_samples or sibling(path, data), named_markers or own_markers
    is_anothers = named_markers and sibling(path, f"{named_markers.stem}.vhdr")
    return own_samples, own_markers or (None if is_anothers else named_markers)


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode()
    except UnicodeDecodeError:
        return path.read_bytes().decode("cp1252", errors="replace")


def _value(header: str, key: str) -> str:
    found = re.search(rf"^{key}[ \t]*=(.*)$", header, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else ""
