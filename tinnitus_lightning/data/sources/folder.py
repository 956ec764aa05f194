"""`data=cohort`: a table of recordings, a BIDS dataset, a folder for each class, or a single file."""

import logging
import re
from pathlib import Path

import pandas as pd

from tinnitus_lightning.data.identity import person_key
from tinnitus_lightning.data.labels import NEGATIVES, POSITIVES, is_among, probable_label_column
from tinnitus_lightning.data.sources import layouts
from tinnitus_lightning.data.sources.eeg import EegSource
from tinnitus_lightning.data.sources.tables import cohort_of, find_table, require_paths, tables_in
from tinnitus_lightning.data.study import Cohort, Study
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.eeg.arrays import ARRAY_SUFFIXES
from tinnitus_lightning.io.eeg.discovery import SUFFIXES, find_recordings
from tinnitus_lightning.io.tabular.tables import plain, read_table
from tinnitus_lightning.settings import Config, Map, Names, as_texts

log = logging.getLogger(__name__)


class Folder(EegSource):
    root: Path | None
    table: Path | None
    label: str | None
    task: str | None
    entities: Map[Names] = {}

    def list_cohort(self, labelled: bool) -> Cohort:
        table, folder, where = self.read_rows(["label"] if labelled else [])
        cohort = cohort_of(table, folder, self, where)
        if self.table is None and (path := table.attrs.get("path")):
            used, name = list(cohort.rows["path"].dropna()), Path(path).name
            layouts.warn_of_unused(
                folder, used, f"No row of {name} names these files, so they are not used", Path(path)
            )
        if (self.task or self.entities) and "left_out" not in table.attrs:
            log.warning("data.task and data.entities choose only in a BIDS dataset, so all recordings are used.")
        cohort.left_out |= table.attrs.get("left_out", {})
        if labelled:
            self._warn_of_idle_settings(cohort, where)
        self.settle_rows(cohort, where, labelled)
        return cohort

    def caveats_against(self, trained: Config, study: Study) -> list[str]:
        chosen, caveats = {"task": trained.get("task")} | (trained.get("entities") or {}), []
        for key, values in chosen.items():
            wanted = [value.lstrip("0") for value in as_texts(values)]
            found = study.recordings["recording"].str.extract(rf"_{re.escape(key)}-([^_./]+)")[0].dropna()
            if wanted and len(others := found[~found.str.lstrip("0").isin(wanted)].unique()):
                then = listed(as_texts(values))
                caveats.append(f"The run learned from the {key} {then}, and these recordings have {listed(others)}.")
        return caveats

    def settle_rows(self, cohort: Cohort, where: str, labelled: bool) -> None:
        require_paths(cohort, where)

    def read_rows(self, needed: list[str]) -> tuple[pd.DataFrame, Path, str]:
        """A table of text, the folder that its paths start from, and a name for it in messages."""
        root = self.root or (self.table and self.table.parent)
        if root is None:
            raise UserError("Say where the recordings are: data.root=DIR.")
        if path := find_table(root, self.table) or (root if root.is_file() and self._is_cohort_table(root) else None):
            return self._of_table(path, needed)
        if root.is_file() or root.suffix.lower() == ".mff":
            table = pd.DataFrame({"subject": [layouts.stem_of(root)], "path": [root.name]}, index=[1])
            return table, root.parent, str(root)
        if (root / "dataset_description.json").is_file():
            return self._of_bids(root, needed), root, str(root / "participants.tsv")

        files = [path.relative_to(root) for path in find_recordings(root)]
        classes = POSITIVES | NEGATIVES | {plain(name) for name in self.positive + self.negative}
        by_class = layouts.has_class_folders(files, classes)
        tables = tables_in(root)
        fitting = [path for path in tables if self._is_cohort_table(path, needs_paths=by_class)]
        if len(fitting) > 1:
            raise UserError(f"{root} has the tables {listed(path.name for path in fitting)}. Choose with data.table.")
        if fitting:
            return self._of_table(fitting[0], needed)
        if not files:
            raise UserError(f"{root} holds no recordings.csv and no recordings ({listed(SUFFIXES, 20)}).")
        unread = [path for path in tables if path.relative_to(root) not in files]
        in_folders = all(len(file.parts) > 1 for file in files) and len({file.parts[0] for file in files}) > 1
        if needed and not by_class and not in_folders:
            if len(unread) == 1:
                return self._of_table(unread[0], needed)  # which says what it lacks
            raise UserError(
                f"{root} has no recordings.csv (subject,label,path). Add one, name another table with "
                "data.table, or put the recordings in one folder for each class."
            )
        if unread:
            log.warning(f"Not used, for want of the columns subject and path: {listed(path.name for path in unread)}.")
        return layouts.of_folders(root, files, by_class or bool(needed)), root, str(root)

    def _warn_of_idle_settings(self, cohort: Cohort, where: str) -> None:
        """Not for new recordings, which take over a run's settings whether they need them or not."""
        if self.positive and (cohort.rows["label"] == 1).any() and not is_among(cohort.classes[1], self.positive):
            log.warning(f"{where} has no label {listed(self.positive)}, and its positive class is {cohort.classes[1]}.")
        has_arrays = cohort.rows["recording"].str.lower().str.endswith(ARRAY_SUFFIXES).any()
        if (self.sfreq or self.channels) and not has_arrays:
            log.warning("data.sfreq and data.channels are only for bare arrays. data.sites chooses channels.")

    def _columns(self) -> dict[str, str]:
        return self.columns | ({"label": self.label} if self.label else {})

    def _read(self, path: Path) -> pd.DataFrame:
        return read_table(path, ["subject"], self._columns(), self.encoding, self.sheet, wanted=["path", "label"])

    def _is_cohort_table(self, path: Path, needs_paths: bool = False) -> bool:
        if path not in tables_in(path.parent):
            return False
        try:
            table = read_table(path, ["subject"], self._columns(), self.encoding, wanted=["path", "label"])
        except UserError:
            return False
        is_result = {"fold", "probability", "time", "timestamp"} & set(table)
        return "path" in table or not (needs_paths or is_result)

    def _of_table(self, path: Path, needed: list[str]) -> tuple[pd.DataFrame, Path, str]:
        table = self._read(path)
        self._require_label(table, path, needed)
        if "path" not in table:
            for name, column in table.items():
                if name != "subject" and column.str.lower().str.endswith(SUFFIXES).mean() > 0.5:
                    raise UserError(f'{path} has no column path. Did you mean "data.columns={{path:{name}}}"?')
            table.attrs["match_subjects"] = True
        return table, path.parent, str(path)

    def _of_bids(self, root: Path, needed: list[str]) -> pd.DataFrame:
        chosen = self.entities | ({"task": [self.task]} if self.task else {})
        # A run from before this setting pooled them all.
        table = layouts.of_bids(root, chosen, asks="entities" in self.model_fields_set)
        attrs = table.attrs
        if (participants := root / "participants.tsv").is_file():
            people = read_table(
                participants, ["subject"], self._columns() | {"subject": "participant_id"}, self.encoding
            )
            if not people["subject"].isin(table["subject"]).any():  # written without sub-, or without its zeros
                spellings = {person_key(name): name for name in table["subject"]}
                people["subject"] = people["subject"].map(lambda name: spellings.get(person_key(name), name))
            table = table.merge(people, on="subject", how="left", suffixes=("", "_in_file")).fillna("")
        self._require_label(table, participants, needed)
        table = table.set_axis(range(1, len(table) + 1))
        table.attrs = attrs
        return table

    def _require_label(self, table: pd.DataFrame, path: Path, needed: list[str]) -> None:
        if "label" in table or not (needed or self.label):
            return
        others = [name for name in table if name not in ("subject", "path", "visit")]
        guess = probable_label_column(table[others], self.label)
        advice = f"Did you mean data.label={guess}?" if guess else "Name the column of the classes with data.label."
        raise UserError(
            f"{path} has no column {self.label or 'label'}; it has {listed(others, 30) or 'no others'}. {advice}"
        )
