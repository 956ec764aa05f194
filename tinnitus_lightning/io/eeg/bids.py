"""The files in which BIDS describes a recording. One may stand for many, and in a folder further up."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.bids_channels import apply_channels
from tinnitus_lightning.io.eeg.bids_events import apply_events
from tinnitus_lightning.io.eeg.channels import Cap
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.text import read_text

_LEVELS = 4  # eeg, session, subject and the dataset


def own_sidecars(path: Path) -> list[Path]:
    """The tables that are named like the recording, whether or not they exist."""
    stem, found, _ = path.name.rpartition("_eeg.")
    return [path.with_name(f"{stem}_{kind}.tsv") for kind in ("events", "channels")] if found else []


def sidecars(path: Path) -> list[Path]:
    """All that `apply_sidecars` reads."""
    tables = [table for ending in ("events.tsv", "channels.tsv") if (table := _nearest(path, ending))]
    return [*tables, *_applicable(path, "eeg.json"), *_applicable(path, "events.json")]


def apply_sidecars(path: Path, stream: Stream, rename: Mapping[str, str] | None = None, cap: Cap | None = None) -> None:
    """Change the stream as the recording's sidecars say, and note where they disagree with the file.

    Args:
        path: The recording.
        stream: What its own file holds.
        rename: The user's data.rename, which comes before the names in a sidecar.
        cap: The user's data.cap, which does so too.
    """
    if channels := _nearest(path, "channels.tsv"):
        apply_channels(channels, stream, rename or {}, cap)
    if events := _nearest(path, "events.tsv"):
        try:
            columns = _merged(path, "events.json")
        except UserError:
            columns = {}
            stream.notes.append("events.json is not valid JSON, so the times of events.tsv are taken as seconds")
        apply_events(events, columns, stream)

    described = _merged(path, "eeg.json")
    if described.get("RecordingType") == "epoched" and isinstance(described.get("EpochLength"), int | float):
        stream.epoch_length = stream.epoch_length or round(described["EpochLength"] * stream.sfreq)
    rate = described.get("SamplingFrequency")
    if isinstance(rate, int | float) and not math.isclose(rate, stream.sfreq, rel_tol=1e-3):
        stream.notes.append(f"eeg.json gives a rate of {rate:g} Hz, and the file's own {stream.sfreq:g} Hz is used")


def _merged(path: Path, ending: str) -> dict[str, Any]:
    """The content of the JSON files that apply. For each key, the nearest file that has it counts."""
    content: dict[str, Any] = {}
    for sidecar in _applicable(path, ending):
        try:
            content |= json.loads(read_text(sidecar))
        except (ValueError, TypeError) as error:
            raise UserError(f"{sidecar.name} is not valid JSON ({error}).") from error
    return content


def _nearest(path: Path, ending: str) -> Path | None:
    files = _applicable(path, ending)
    return files[-1] if files else None


def _applicable(path: Path, ending: str) -> list[Path]:
    """The files all of whose entities the recording has too, from the most general to the nearest."""
    stem, found, _ = path.name.rpartition("_eeg.")
    if not found:
        return []
    folders = list(path.absolute().parents)[:_LEVELS]
    top = next((i for i, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    files = []
    for folder in folders[top::-1]:
        names = [file.name.split("_") for file in folder.glob(f"*{ending}")]
        fitting = [name for name in names if name[-1] == ending and set(name[:-1]) <= set(stem.split("_"))]
        files += [folder / "_".join(name) for name in sorted(fitting, key=lambda name: (len(name), name))]
    return files
