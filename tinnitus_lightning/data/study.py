"""What every source of data gives to a run."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from tinnitus_lightning.data.cache import key_of
from tinnitus_lightning.data.windows import Layout, Windows
from tinnitus_lightning.errors import Problems, listed
from tinnitus_lightning.io.evoked.traces import Trace
from tinnitus_lightning.io.tabular.tables import ANY_SHEET
from tinnitus_lightning.settings import Config, Map, Names, Settings
from tinnitus_lightning.signal.cleaning import Cleaning

log = logging.getLogger(__name__)


class Windowing(Settings):
    """The rate and window length that a model asks of EEG."""

    sfreq: PositiveFloat
    seconds: PositiveFloat


class WholeTraces(Windowing):
    """A model asks for each ABR trace in one piece and in its own size, for at most `seconds`."""


@dataclass
class Cohort:
    """Who was recorded, before any recording is read.

    `rows` has subject, recording (a name to show), path and label (1, 0 or NaN); the rest are covariates.
    """

    rows: pd.DataFrame
    classes: tuple[str, str] = ("negative", "positive")
    simulated: bool = False
    problems: Problems = field(default_factory=Problems)
    unknown_labels: Problems = field(default_factory=Problems)  # which matter only where labels are used
    origin: list[str] = field(default_factory=list)  # sentences on where the rows come from
    matched: dict[str, str] = field(default_factory=dict)  # for a recording with no exact path, what found it
    left_out: dict[str, str] = field(default_factory=dict)  # subjects, and why
    has_third_label: bool = False  # one that is written, and fits neither class

    def present_classes(self) -> dict[int, str]:
        """The names of those of the classes 0 and 1 that some row has."""
        return {int(label): self.classes[int(label)] for label in self.rows["label"].dropna().unique()}


@dataclass
class Study:
    """A cohort that has been read. Where `cohort.problems` is not empty, it holds what could be read."""

    cohort: Cohort
    recordings: pd.DataFrame  # what was read: one row for each row of the cohort that could be
    fingerprints: list[np.ndarray]  # one for each of `recordings`
    windows: Windows  # all that a model may see
    followups: Windows | None = None  # recorded after treatment: for ranking channels and for figures
    traces: list[Trace] = field(default_factory=list)  # of ABR: one for each of `recordings`

    def label_donors(self, seed: int) -> dict[str, str]:
        """Whose label each subject gets in a shuffle. Within each cohort, so that each keeps its class sizes."""
        rng, donors = np.random.default_rng(seed), dict[str, str]()
        recordings = self.recordings.dropna(subset="label")
        recordings = recordings[recordings.groupby("subject")["label"].transform("nunique") == 1]
        for _, rows in recordings.groupby(recordings.get("cohort", np.zeros(len(recordings)))):
            subjects = sorted(set(rows["subject"]))
            donors |= {name: subjects[i] for name, i in zip(subjects, rng.permutation(len(subjects)), strict=True)}
        return donors

    def with_shuffled_labels(self, seed: int) -> "Study":
        labels = self.recordings.groupby("subject")["label"].first()
        shuffled = {subject: labels[donor] for subject, donor in self.label_donors(seed).items()}
        by_trace = _shuffled_within_subjects(self.recordings, seed)

        def relabel(table: pd.DataFrame) -> pd.DataFrame:
            label = table["subject"].map(shuffled).astype(float)
            return table.assign(label=label.fillna(table["recording"].map(by_trace).astype(float)))

        return replace(
            self,
            cohort=replace(self.cohort, rows=relabel(self.cohort.rows)),
            recordings=relabel(self.recordings),
            windows=replace(self.windows, index=relabel(self.windows.index)),
            followups=self.followups and replace(self.followups, index=relabel(self.followups.index)),
        )

    def signature(self) -> dict[str, str]:
        """For each subject, a hash that changes with the recordings or the label."""
        return hashes_by_subject(self.recordings, ["digest", "label", "ear"])


def hashes_by_subject(recordings: pd.DataFrame, columns: list[str]) -> dict[str, str]:
    """Of those of the `columns` that are there."""
    groups = recordings.groupby("subject")
    return {str(subject): key_of(rows.filter(columns).to_numpy().tolist()) for subject, rows in groups}


def _shuffled_within_subjects(recordings: pd.DataFrame, seed: int) -> dict[str, float]:
    """For those in both classes: the label of each recording. An ear that has one label keeps having one."""
    rng, shuffled = np.random.default_rng([seed, 1]), dict[str, float]()
    for _, rows in recordings.dropna(subset="label").groupby("subject"):
        if rows["label"].nunique() > 1:
            units = rows["ear"] if rows.groupby("ear")["label"].nunique().max() == 1 else rows["recording"]
            labels = rows["label"].groupby(units).first()
            labels[:] = rng.permutation(labels.to_numpy())
            shuffled |= dict(zip(rows["recording"], units.map(labels), strict=True))
    return shuffled


class Source(Settings):
    """The `data` settings."""

    name: str
    cache: Path
    positive: Names
    negative: Names
    columns: Map[str]
    encoding: str | None
    exclude: Names
    caveats: list[str]
    sheet: str | None = ANY_SHEET  # None asks the user where several fit
    adjust: Names | None = None  # None is the confounds that the audit finds
    subgroups: Names = []
    prevalence: float | None = Field(None, gt=0, lt=1)

    def all_caveats(self) -> list[str]:
        return self.caveats

    def caveats_against(self, trained: Config, study: Study) -> list[str]:
        """How the new recordings in `study` depart from what a run's `data` settings chose."""
        return []

    def warn_of_unused(self, user: str, *settings: str) -> None:
        if given := [f"data.{name}" for name in settings if getattr(self, name)]:
            log.warning(f"{user} does not use {listed(given)}.")

    def labels_traces(self) -> bool:
        """Whether a label belongs to a recording, so that one subject may be in both classes."""
        return False

    def training_problems(self) -> list[str]:
        """What training would refuse in the table and the labels, which an audit reads without."""
        return []

    def load(
        self,
        windowing: Windowing | None,
        cleaning: Cleaning,
        layout: Layout | None = None,
        labelled: bool = True,
    ) -> Study:
        """Read the data, into `layout` if a trained model fixes it. `labelled` demands every label."""
        raise NotImplementedError
