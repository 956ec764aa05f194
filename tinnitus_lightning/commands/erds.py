"""`evaluate.py analysis=erds`."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from tinnitus_lightning.analysis.checks.audit import sets_of_copies
from tinnitus_lightning.analysis.statistics import erds, erds_checks
from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.data.identity import doubtful_identities
from tinnitus_lightning.data.prepare import Entry, Recipe
from tinnitus_lightning.data.sources.eeg import EegSource
from tinnitus_lightning.data.study import Cohort, Source
from tinnitus_lightning.data.visits import before_or_after
from tinnitus_lightning.errors import Problems, UserError, counted, listed
from tinnitus_lightning.io.atomic import replacing
from tinnitus_lightning.io.eeg.channels import find_channels
from tinnitus_lightning.io.tabular.quantities import is_absent
from tinnitus_lightning.io.tabular.tables import plain, write_table
from tinnitus_lightning.report.cohort import recordings_section
from tinnitus_lightning.report.erds import change_section, map_sections, verdict
from tinnitus_lightning.report.page import SIMULATED, Page, Section
from tinnitus_lightning.report.text import wrapped
from tinnitus_lightning.runs.folder import FORMAT, RunFolder
from tinnitus_lightning.settings import Map, Names
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.terminal import reported

log = logging.getLogger(__name__)

_SUBJECT_MAPS = 24


class Erds(Command, erds.Design):
    data: Source
    cleaning: Cleaning
    events: Map[Names]
    channels: Names = Field(min_length=1)
    clean: bool
    sfreq: PositiveFloat
    group_by: str | None
    maps: Literal["subtraction", "percent"]

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        data = self.data
        if not isinstance(data, EegSource):
            raise UserError("analysis=erds needs EEG.")
        cleaning = self.cleaning if self.clean else Cleaning()
        cohort = data.cohort(labelled=False)
        cohort.rows = cohort.rows.assign(visit=before_or_after(cohort.rows, data.visits)).dropna(subset="visit")
        groups = self._groups(cohort)
        data.warn_of_unused("analysis=erds", "adjust", "subgroups", "prevalence")
        # A wrong event or channel should not wait for minutes of ICA, so look at the uncleaned files first.
        log.info(f"Reading the events of {counted(len(cohort.rows), 'recording')}.")
        recordings, entries = data.entries(cohort, Recipe(Cleaning(), self.sfreq, None))
        cohort.problems += _copied(recordings, entries)
        events = self._find_events(recordings, entries, cohort.problems)
        doubts = list(self._doubts(cohort, entries, events, groups))
        for message in doubts:
            log.warning(message)
        if cleaning != Cleaning():
            log.info("Cleaning them.")
            recordings, entries = data.entries(cohort, Recipe(cleaning, self.sfreq, None))
            cohort.problems.raise_any()

        responses = self._responses(recordings, entries, events, cleaning.reject)
        subjects = list(recordings["subject"].unique())
        changes = erds.change_table(responses, subjects, list(events), self)
        tables = {
            "erds.csv": changes,
            "tests.csv": erds.subject_tests(responses, subjects, list(events), self),
            "group_tests.csv": erds.tests_within(changes, groups, self),
            "group_differences.csv": erds.tests_between(changes, groups, self),
            "groups.csv": erds.group_medians(changes, groups),
        }
        for name, table in tables.items():
            write_table(out / name, table.assign(data="simulated") if cohort.simulated else table)
        log.info("Drawing the maps.")
        self._save_maps(responses, out)
        sections = [*self._sections(responses, groups, list(events), tables), recordings_section(recordings)]
        title, alerts = f"ERD/ERS of {data.name}", data.all_caveats() + doubts
        if cohort.simulated:
            title, alerts = f"{title} (simulated)", [SIMULATED, *alerts]
        subtitle = (
            f"{counted(len(subjects), 'subject')}. Power at {listed(self.channels)} from {self.window[0]:g} to "
            f"{self.window[1]:g} s, against {self.baseline[0]:g} to {self.baseline[1]:g} s. Negative is ERD. "
            "Grey marks what an edge of the data reaches."
        )
        sentences = verdict(tables["group_tests.csv"], tables["group_differences.csv"])
        Page(title, subtitle, alerts, sections, notes, sentences).write(out / "report.html")
        medians = tables["groups.csv"].pivot(index=["group", "event", "band"], columns="visit", values="change_percent")
        shown = medians[list(erds.VISITS)].to_string(float_format="%.1f", na_rep="")
        log.info(f"{title}\n{wrapped(sentences)}\n\nMedian change in percent\n{shown}\n")
        log.info(f"Folder: {out.path}\nReport: {out / 'report.html'}")

    def _groups(self, cohort: Cohort) -> dict[str, str]:
        rows = cohort.rows
        if self.group_by is None:
            return dict.fromkeys(rows["subject"], "all")
        if (column := plain(self.group_by)) not in rows:
            raise UserError(f"analysis.group_by is {self.group_by}, and the table's columns are {listed(rows, 30)}.")
        values = rows[column]
        if column == "label":
            if cohort.has_third_label and cohort.unknown_labels:
                raise UserError(
                    'A label has two classes. For other groups, use "data.columns={arm:label}" analysis.group_by=arm.',
                    *cohort.unknown_labels,
                )
            values = values.map(dict(enumerate(cohort.classes)))
        # Where the visits differ, as THI categories may, the one after treatment counts, as in the paper.
        order = np.argsort((rows["visit"] == "post").to_numpy(), kind="stable")
        known = values.where(~is_absent(values)).iloc[order].groupby(rows["subject"].iloc[order].to_numpy()).last()
        names = known.fillna(erds.NO_GROUP).astype(str)
        return names.groupby(names.str.casefold()).transform("first").to_dict()

    def _doubts(
        self, cohort: Cohort, entries: Sequence[Entry], events: dict[str, list[str]], groups: dict[str, str]
    ) -> Iterator[str]:
        codes = {code for own in events.values() for code in own}
        onsets = [np.unique([onset for onset, code in entry.facts["events"] if code in codes]) for entry in entries]
        yield from (message for _, message in doubtful_identities(cohort.rows))
        yield from erds_checks.of_visits(cohort.rows)
        yield from erds_checks.of_groups(groups)
        yield from erds_checks.of_baseline(self, onsets)

    def _find_events(
        self, recordings: pd.DataFrame, entries: Sequence[Entry], problems: Problems
    ) -> dict[str, list[str]]:
        """Each condition's codes, as the files spell them."""
        for name, entry in zip(recordings["recording"], entries, strict=True):
            with problems.gathering():
                find_channels(self.channels, entry.facts["channels"], f"analysis.channels, in {name}")
            if self.frequencies[1] >= min(entry.facts["sfreq"], self.sfreq) / 2:
                problems.append(
                    f"{name}: analysis.frequencies passes the Nyquist rate of the file or of analysis.sfreq."
                )
        counts = [Counter(code for _, code in entry.facts["events"]) for entry in entries]
        total = sum(counts, Counter[str]())
        wanted = self.events or {code: [code] for code in sorted(total)}
        events = {
            name: [c for c in total if any(_same_code(c, code) for code in codes)] for name, codes in wanted.items()
        }
        unknown = [code for codes in wanted.values() for code in codes if not any(_same_code(c, code) for c in total)]
        if entries and (unknown or not wanted or (not self.events and len(total) > 4)):
            held = [
                listed((f"{code} ({n})" for code, n in count.most_common()), 30) or "none"
                for count in (counts[0], total)
            ]
            what = f"No recording has the event {listed(unknown)}" if unknown else "Name the events"
            problems.append(
                f"{what}. The events of {recordings['recording'][0]}, with their counts: {held[0]}. Of all files: "
                f'{held[1]}. Choose among them: "analysis.events={{NAME:CODE,OTHER:[CODE,CODE]}}".'
            )
        problems.raise_any()
        return events

    def _responses(
        self, recordings: pd.DataFrame, entries: Sequence[Entry], events: dict[str, list[str]], reject: float | None
    ) -> erds.Responses:
        responses = {}
        visits = recordings.groupby(["subject", "visit"], sort=False)
        for (subject, visit), rows in reported("Trials", visits, len(visits)):
            trials: dict[str, list[erds.Trials]] = {event: [] for event in events}
            for number, row in rows.iterrows():
                entry = entries[number]
                eeg, picks = entry.eeg(), find_channels(self.channels, entry.facts["channels"], "analysis.channels")
                eeg = replace(eeg, pieces=[piece[picks] for piece in eeg.pieces])
                for event, codes in events.items():
                    onsets = sorted({onset for onset, code in entry.facts["events"] if code in codes})
                    trials[event] += (found := erds.cut_trials(eeg, onsets, self, reject))
                    if lost := len(onsets) - sum(len(part.power) for part in found):
                        row["removed"].append(f"{lost} of {len(onsets)} {event} trials (at an edge, or rejected)")
            for event, parts in trials.items():
                if parts:
                    responses[subject, visit, event] = erds.respond(parts, self)
                else:
                    log.warning(f"{subject} has no usable trial of {event} at the visit {visit}.")
        return responses

    def _save_maps(self, responses: erds.Responses, out: RunFolder) -> None:
        percent, difference = [r.percent for r in responses.values()], [r.difference for r in responses.values()]
        with replacing(out / "maps.npz") as scratch:
            np.savez(
                scratch,
                format=FORMAT,
                keys=list(responses),
                hz=self.hz,
                times=self.map_times,
                percent=percent,
                difference=difference,
            )

    def _sections(
        self, responses: erds.Responses, groups: dict[str, str], events: list[str], tables: dict[str, pd.DataFrame]
    ) -> list[Section]:
        def maps(members: dict[str, list[str]]) -> list[Section]:
            return map_sections(members, responses, events, self, self.maps == "percent")

        within, between = tables["group_tests.csv"], tables["group_differences.csv"]
        sections = [
            change_section(tables["erds.csv"], tables["tests.csv"], groups),
            Section(
                "Before against after, in each group",
                "Wilcoxon's signed-rank test of the subjects' percentages, adjusted within each group.",
                table=within[["group", *within.columns.drop("group")]],
            ),
        ]
        if len(between):
            text = "The Mann-Whitney test of the subjects' changes. The difference is in percentage points."
            sections.append(Section("The change between groups", text, table=between))
        names = dict.fromkeys(groups.values())
        sections += maps({f"Median maps: {name}": [s for s, own in groups.items() if own == name] for name in names})
        sections += maps({f"Maps of {subject}": [subject] for subject in list(groups)[:_SUBJECT_MAPS]})
        if len(groups) > _SUBJECT_MAPS:
            sections.append(Section("The other subjects' maps", "They are in maps.npz."))
        return sections


def _copied(recordings: pd.DataFrame, entries: Sequence[Entry]) -> Iterator[str]:
    """A copy at both visits would pass for no change, and any other would count its trials twice."""
    for same in sets_of_copies("eeg", recordings, [entry.landmarks() for entry in entries]):
        names = (f"{row.recording} ({row.subject}, {row.visit})" for row in same.itertuples())
        yield f"{listed(names)} are copies of one recording. Correct their paths, or keep only one of the rows."


def _same_code(in_file: str, typed: str) -> bool:
    """BrainVision's `Stimulus/S  1` may be typed as `S1`."""
    in_file, typed = ("".join(text.split()).casefold() for text in (in_file, typed))
    return typed in (in_file, in_file.rpartition("/")[2])
