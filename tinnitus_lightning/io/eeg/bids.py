"""The files in which BIDS describes a recording. One may stand for many, and in a folder further up."""

import json
from pathlib import Path
from typing import Any

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.io.tabular.tables import TableFile, is_missing, read_table
from tinnitus_lightning.io.text import read_text

_LEVELS = 4  # eeg, session, subject and the dataset


def own_sidecars(path: Path) -> list[Path]:
    stem, found, _ = path.name.rpartition("_eeg.")
    return [path.with_name(f"{stem}_{kind}.tsv") for kind in ("events", "channels")] if found else []


def sidecars(path: Path) -> list[Path]:
    """All that `apply_sidecars` reads."""
    return [
        *_applicable(path, "events.tsv")[-1:],
        *_applicable(path, "channels.tsv")[-1:],
        *_applicable(path, "eeg.json"),
    ]


def apply_sidecars(path: Path, stream: Stream) -> None:
    # Of tables the nearest counts, and of JSON files the nearest that has the key.
    for sidecar in _applicable(path, "channels.tsv")[-1:]:
        table = read_table(sidecar, ["name", "type"])
        wrong = table["type"].str.upper() != "EEG"
        if "status" in table:
            wrong |= table["status"].str.lower() == "bad"
        marked = set(table["name"][wrong].str.casefold())
        stream.unusable |= {name for name in stream.names if name.casefold() in marked}
    for sidecar in _applicable(path, "events.tsv")[-1:]:
        if len(sidecar.read_bytes().strip().splitlines()) > 1:
            events = TableFile(sidecar).read(["onset", "duration"])
            table, onsets, durations = events.cells, events.numbers("onset"), events.numbers("duration").fillna(0)
            for column in {"trial_type", "value"} & set(table):
                rows = ~is_missing(table[column]) & onsets.notna()
                stream.annotations += zip(onsets[rows], durations[rows], table[column][rows], strict=True)
    facts: dict[str, Any] = {}
    for sidecar in _applicable(path, "eeg.json"):
        try:
            facts |= json.loads(read_text(sidecar))
        except (ValueError, TypeError) as error:
            raise UserError(f"{sidecar.name} is not valid JSON ({error}).") from error
    if facts.get("RecordingType") == "epoched" and isinstance(facts.get("EpochLength"), int | float):
        stream.epoch_length = stream.epoch_length or round(facts["EpochLength"] * stream.sfreq)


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
