"""What models predict for subjects that they have not seen: the content of windows.csv and subjects.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import pandas as pd

EARS = ("left", "right")
_FIRST_COLUMNS = ["subject", "repeat", "fold", "label", "probability"]


@dataclass(frozen=True)
class Predictions:
    """A probability for each window or ABR trace, and the kind of run that they come from.

    Attributes:
        windows: The columns subject, repeat, fold, label, probability, recording and window. Each attribute below
            that is true adds the column in its brackets.
        labels_traces: Labels belong to ABR traces, so a subject may be in both classes (`label_unit`).
        has_ears: The rows are ABR traces, and each ear is also scored by itself (`ear`).
        by_site: Each fold held out a site, and a score is the mean over the sites (`site`).
        are_new: The recordings are new to the run, and belong to no fold (`trained_on`).
        has_familiarity: Each recording says how it differs from the training recordings (`unfamiliar`).
        has_visits: Each visit of a subject gets a probability of its own (`visit`).
    """

    windows: pd.DataFrame
    labels_traces: bool = False
    has_ears: bool = False
    by_site: bool = False
    are_new: bool = False
    has_familiarity: bool = False
    has_visits: bool = False

    @classmethod
    def of(cls, table: "PredictionsOrTable") -> "Predictions":
        """Read a table in the format of windows.csv. Only here do its columns tell the kind of run."""
        if isinstance(table, Predictions):
            return table
        return cls(
            table,
            labels_traces="label_unit" in table,
            has_ears="ear" in table,
            by_site="site" in table,
            are_new="trained_on" in table,
            has_familiarity="unfamiliar" in table,
            has_visits="visit" in table,
        )

    def under_split(self, split: str) -> "Predictions":
        """Score each fold by itself if the split holds out sites, whose proportions of patients would move the AUC."""
        if split != "cohorts":
            return self
        return replace(self, windows=self.windows.assign(site=self.windows["fold"]), by_site=True)

    def as_new(self, trained_on: set[str], unfamiliar: dict[str, str], visits: pd.Series | None) -> "Predictions":
        """Mark these as predictions for new recordings, which belong to no fold.

        Args:
            trained_on: The subjects with a recording that a model has learned from.
            unfamiliar: For each recording, how it differs from the training recordings.
            visits: The visit of each recording, if visits are known.
        """
        windows = self.windows.assign(repeat=pd.NA, fold=pd.NA, trained_on=self.windows["subject"].isin(trained_on))
        if visits is not None:
            windows["visit"] = windows["recording"].map(visits)
        windows["unfamiliar"] = windows["recording"].map(lambda name: unfamiliar.get(name, ""))
        return replace(self, windows=windows, are_new=True, has_familiarity=True, has_visits=visits is not None)

    def with_windows(self, windows: pd.DataFrame) -> "Predictions":
        """Other rows from the same kind of run."""
        return replace(self, windows=windows)

    def labelled(self) -> "Predictions":
        return self.with_windows(self.windows.dropna(subset="label"))

    def unseen(self) -> "Predictions":
        """Leave out the subjects that a model was trained on."""
        return self.with_windows(self.windows[~self.windows["trained_on"]]) if self.are_new else self

    @property
    def subjects(self) -> set[str]:
        return set(self.windows["subject"])

    @property
    def unit_columns(self) -> tuple[str, ...]:
        """The columns that name what a label belongs to. Pooling a subject's traces by their labels would be a leak."""
        return ("subject", "recording") if self.labels_traces else ("subject",)

    def mean_by(self, columns: Sequence[str]) -> pd.DataFrame:
        """The label and the mean probability of each group of windows."""
        aggregates = {"label": "max", "probability": "mean"}
        if self.are_new:
            aggregates["trained_on"] = "max"
        groups = self.windows.groupby(list(columns), sort=False, dropna=False)
        table = groups.agg(aggregates).reset_index()
        if self.labels_traces:
            is_in_both_classes = groups["label"].nunique().to_numpy() > 1
            table["label"] = table["label"].mask(is_in_both_classes)
        return table

    def levels(self) -> dict[str, pd.DataFrame]:
        """The labelled rows that are scored: subjects, windows, and for ABR each ear's traces."""
        labelled = self.labelled()
        columns = [*self.unit_columns, "repeat"]
        if self.by_site:
            columns.append("site")
        tables = {"subject": labelled.mean_by(columns), "window": labelled.windows}
        if self.has_ears:
            tables |= {ear: labelled.windows[labelled.windows["ear"] == ear] for ear in EARS}
        return {level: table for level, table in tables.items() if len(table)}

    def windows_table(self) -> pd.DataFrame:
        """The table of windows.csv."""
        return self.windows[[*_FIRST_COLUMNS, *self.windows.columns.difference(_FIRST_COLUMNS, sort=False)]]

    def subjects_table(self) -> pd.DataFrame:
        """The table of subjects.csv."""
        columns = ["subject", "repeat", "fold"]
        if self.has_visits:
            columns.append("visit")
        table = self.mean_by(columns)
        if self.has_familiarity:
            reasons = self.windows.groupby(columns, sort=False, dropna=False)["unfamiliar"]
            table["unfamiliar"] = reasons.agg(joined_reasons).to_numpy()
        if self.has_visits:
            table["visit"] = table.pop("visit")  # the last column
        return table


PredictionsOrTable: TypeAlias = Predictions | pd.DataFrame
"""What a released function accepts: it took the table of windows.csv."""


def joined_reasons(unfamiliar: pd.Series) -> str:
    """The distinct reasons why some windows are unfamiliar, as one text."""
    return "; ".join(reason for reason in unfamiliar.unique() if reason)
