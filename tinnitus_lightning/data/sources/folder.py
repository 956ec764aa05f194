"""`data=cohort`: a table of recordings, a BIDS dataset, a folder for each class, or a single file."""

import logging
import os
from pathlib import Path

import pandas as pd

from tinnitus_lightning.data.labels import NEGATIVES, POSITIVES
from tinnitus_lightning.data.sources.eeg import EegSource
from tinnitus_lightning.data.sources.tables import cohort_of, find_table, require_paths
from tinnitus_lightning.data.study import Cohort
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.recordings import SUFFIXES, find_recordings
from tinnitus_lightning.io.tables import plain, read_table

log = logging.getLogger(__name__)


class Folder(EegSource):
    root: Path | None
    table: Path | None
    label: str | None
    task: str | None

    def list_cohort(self, labelled: bool) -> Cohort:
        table, folder, where = self.read_rows(["label"] if labelled else [])
        cohort = cohort_of(table, folder, self, where)
        self.settle_rows(cohort, where, labelled)
        return cohort

    def settle_rows(self, cohort: Cohort, where: str, labelled: bool) -> None:
        require_paths(cohort, where)

    def read_rows(self, needed: list[str]) -> tuple[pd.DataFrame, Path, str]:
        """A table of text, the folder that its paths start from, and a name for it in messages."""
        root = self.root or (self.table and self.table.parent)
        if root is None:
            raise UserError("Say where the recordings are: data.root=DIR.")
        columns = self.columns | ({"label": self.label} if self.label else {})
        if path := find_table(root, self.table):
            table = read_table(path, ["subject", "path", *needed], columns, self.encoding)
            if self.table is None:
                _warn_of_unlisted(path, table)
            return table, path.parent, str(path)
        if root.is_file() or root.suffix.lower() == ".mff":
            return (
                pd.DataFrame({"subject": [_stem(root)], "path": [root.name]}, index=[1]),
                root.parent,
                str(root),
            )
        if (root / "dataset_description.json").is_file():
            return self._bids(root, columns, needed), root, str(root / "participants.tsv")
        return self._class_folders(root, bool(needed)), root, str(root)

    def _class_folders(self, root: Path, labelled: bool) -> pd.DataFrame:
        files = [path.relative_to(root) for path in find_recordings(root)]
        if not files:
            raise UserError(f"{root} holds no recordings.csv and no recordings ({listed(SUFFIXES, 20)}).")
        known = POSITIVES | NEGATIVES | {plain(name) for name in self.positive + self.negative}
        nested = all(len(file.parts) > 1 for file in files)
        if labelled and not nested:
            raise UserError(
                f"{root} has no recordings.csv (subject,label,path). Add one, name another table with "
                "data.table, or put the recordings in one folder for each class."
            )
        by_class = labelled or (nested and any(plain(file.parts[0]) in known for file in files))
        table = pd.DataFrame({"path": [file.as_posix() for file in files]}, index=range(1, len(files) + 1))
        # A subject is a file or a folder. Their names may repeat in each class, so the class is part of the ID.
        depth = 2 if by_class else 1
        table["subject"] = ["/".join((*file.parts[:-1], _stem(file))[:depth]) for file in files]
        if by_class:
            table["label"] = [file.parts[0] for file in files]
        log.info(f"No table: found {len(files)} recordings of {table['subject'].nunique()} subjects in {root}.")
        return table

    def _bids(self, root: Path, columns: dict[str, str], needed: list[str]) -> pd.DataFrame:
        from mne_bids import find_matching_paths

        found = find_matching_paths(
            root,
            tasks=self.task,
            datatypes="eeg",
            suffixes="eeg",
            extensions=[".edf", ".bdf", ".vhdr", ".set", ".fif"],
            ignore_nosub=True,
        )
        if not found:
            raise UserError(f"The BIDS dataset {root} has no EEG recordings. Check data.task.")
        if len(tasks := {path.task for path in found}) > 1:
            raise UserError(f"{root} has the tasks {listed(sorted(tasks))}. Choose one with data.task.")
        table = pd.DataFrame(
            {
                "subject": f"sub-{path.subject}",
                "path": path.fpath.relative_to(root).as_posix(),
                "visit": path.session or "",
            }
            for path in sorted(found, key=lambda path: str(path.fpath))
        )
        if (participants := root / "participants.tsv").is_file():
            people = read_table(participants, ["subject"], columns | {"subject": "participant_id"}, self.encoding)
            table = table.merge(people, on="subject", how="left", suffixes=("", "_in_file")).fillna("")
        if "label" in needed and "label" not in table:
            raise UserError(
                f"Name the column of {participants} that holds the class, as in data.label=group. "
                f"It has {listed(table.columns[3:]) or 'none'}."
            )
        return table.set_axis(range(1, len(table) + 1))


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _warn_of_unlisted(path: Path, table: pd.DataFrame) -> None:
    named = {os.path.normpath(path.parent / name.replace("\\", "/")) for name in table["path"]}
    suffixes = {Path(name).suffix for name in named}
    unlisted = [
        file.relative_to(path.parent)
        for file in find_recordings(path.parent)
        if os.path.normpath(file) not in named
        and file != path
        and (file.suffix in suffixes or file.suffix not in (".csv", ".tsv", ".npy", ".npz"))
    ]
    if unlisted:
        log.warning(f"No row of {path.name} names these files, so they are not used: {listed(unlisted)}.")
