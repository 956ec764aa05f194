"""`evaluate.py analysis=features`."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.checks.audit import Finding, audit, confounded, doubts_of, raise_if_fatal
from tinnitus_lightning.analysis.checks.confounds import SIGNALS
from tinnitus_lightning.analysis.participants import cohort_tables
from tinnitus_lightning.analysis.statistics.design import Cases, scores_of
from tinnitus_lightning.analysis.statistics.features import abr_features, are_alone, by_case, eeg_features
from tinnitus_lightning.analysis.statistics.waves import wave_table
from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Source, Study, Windowing
from tinnitus_lightning.errors import UserError, counted, listed
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tabular.tables import write_table
from tinnitus_lightning.report import manuscript
from tinnitus_lightning.report.abr import wave_section
from tinnitus_lightning.report.cohort import participant_sections, recordings_section, signal_section
from tinnitus_lightning.report.features import Question, finding_sections, method_sentences, verdict
from tinnitus_lightning.report.page import SIMULATED, Page
from tinnitus_lightning.report.text import wrapped
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.settings import Band
from tinnitus_lightning.signal.bands import check_band
from tinnitus_lightning.signal.cleaning import Cleaning

log = logging.getLogger(__name__)

_BELOW_LOW_PASS = 0.8  # a filter's slope begins before its edge


class Features(Command):
    data: Source
    cleaning: Cleaning
    input: Windowing
    bands: dict[str, Band] = Field(min_length=1)
    score: str | None
    permutations: int = Field(ge=99)
    seed: NonNegativeInt

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        self.data.warn_of_unused("analysis=features", "subgroups", "prevalence")
        study = self.data.load(self.input, self.cleaning, labelled=False)
        findings = audit(study, self.cleaning)
        raise_if_fatal(findings)
        known = covariates.of_study(study)
        question = self._question(study, known, findings)
        tables = cohort_tables(study, known, study.cohort.classes)
        if study.traces:
            _name_lone_traces(study.recordings)
            tables["waves"] = wave_table(study)
        tables["features"] = abr_features(tables["waves"]) if study.traces else self._of_eeg(study)
        cases = Cases(known, study.recordings, question.score, question.adjust)
        tests = self._tests(by_case(tables["features"], study.recordings), cases)
        for name, table in (tables | {"feature_tests": tests}).items():
            write_table(out / f"{name}.csv", table.assign(data="simulated") if study.cohort.simulated else table)

        simulated = [SIMULATED] if study.cohort.simulated else []
        alerts = list(self._alerts(study, findings, cases))
        for message in (*alerts, *(own.message for own in findings if own.kind not in ("confound", "identity"))):
            log.warning(message)
        write_text(out / "methods.md", manuscript.as_markdown(self._methods(study, question, cases, out), simulated))
        sections = [*finding_sections(tests, question), *participant_sections(tables)]
        sections += [wave_section(study, tables["waves"]) if study.traces else signal_section(study)]
        sections += [recordings_section(study.recordings)]
        title = f"Classical measures of {self.data.name}" + (" (simulated)" if simulated else "")
        subjects = counted(study.recordings["subject"].nunique(), "subject")
        subtitle = f"{subjects} and {counted(len(study.recordings), 'recording')}."
        sentences = verdict(tests, question)
        Page(title, subtitle, alerts, sections, notes, sentences).write(out / "report.html")
        log.info(f"\n{title}\n{wrapped(sentences)}\nFolder: {out.path}\nReport: {out / 'report.html'}")

    def _of_eeg(self, study: Study) -> pd.DataFrame:
        slowest = min(self.input.sfreq, study.recordings["sfreq"].min())
        for name, band in self.bands.items():
            check_band(band, slowest)
            if band[1] - band[0] < 1 / self.input.seconds:
                raise UserError(f"The band {name} is narrower than windows of {self.input.seconds:g} s can resolve.")
        low, high = self.cleaning.highpass or 0, self.cleaning.lowpass or np.inf
        if damped := [name for name, band in self.bands.items() if band[0] < low or band[1] > high]:
            log.warning(f"The cleaning's filters cut into these bands, whose power is too low: {listed(damped)}.")
        highest = _BELOW_LOW_PASS * min(slowest / 2, high)
        return eeg_features(study, self.bands, highest, Cache(self.data.cache))

    def _question(self, study: Study, known: pd.DataFrame, findings: list[Finding]) -> Question:
        # A site may be the tinnitus's, so data.adjust can leave it out.
        columns = covariates.SITES if self.data.adjust is None else ["cohort"]
        sites = covariates.by_subject(known.filter(["subject", *columns]))
        score, always = None, [str(name) for name, column in sites.items() if column.nunique() > 1]
        if self.score:
            score = covariates.columns_named([self.score], known, "analysis.score")[0]
            if (scores := scores_of(known, score)).nunique() < 2:
                raise UserError(f"analysis.score is {self.score}, and that column holds no varying numbers.")
            if known["label"][scores.notna()].nunique() > 1:
                always.append("label")  # or any difference between the classes would pass for one of degree
        # What the audit estimates from the signal would take the signal's own differences with it.
        adjust = [] if score else [name for name in confounded(findings) if name not in SIGNALS]
        if self.data.adjust is not None:
            adjust = covariates.columns_named(self.data.adjust, known, "data.adjust")
        if score in adjust:
            raise UserError(f"{score} is analysis.score, so it cannot be in data.adjust too.")
        return Question(study.cohort.classes, score, list(dict.fromkeys(adjust + always)))

    def _tests(self, measures: pd.DataFrame, cases: Cases) -> pd.DataFrame:
        names = measures.columns.to_frame(index=False)
        if cases.predictor.nunique() < 2:
            return names[:0].assign(effect=np.nan, p=np.nan, p_adjusted=np.nan, n=0, low=np.nan, high=np.nan)
        if cases.lacking:
            what = f"a {cases.score} that varies in their class" if cases.score else "a label"
            log.warning(f"Not tested, for want of {what}: {listed(cases.lacking, 20)}.")
        return names.join(cases.test(measures, self.permutations, self.seed))

    def _alerts(self, study: Study, findings: list[Finding], cases: Cases) -> Iterator[str]:
        if study.cohort.simulated:
            yield SIMULATED
        for doubt in doubts_of(findings):
            yield doubt.message.replace("A model may be detecting", "A finding may reflect")
        if cases.score and (names := cases.going_with_the_score()):
            yield (
                f"Confound: {cases.score} varies with {listed(covariates.CAUSES.get(name, name) for name in names)}. "
                "A finding may reflect that, unless data.adjust allows for it."
            )
        yield from self.data.all_caveats()

    def _methods(self, study: Study, question: Question, cases: Cases, out: RunFolder) -> dict[str, Iterable[str]]:
        people = list(manuscript.participants(study))
        if cases.lacking and len(cases.predictor):
            people.append(
                f"{len(cases.lacking)} of them had no {question.score or 'label'} to test, and were left out."
            )
        paragraphs: dict[str, Iterable[str]] = {"Participants": people}
        if not study.traces:
            paragraphs["Recordings"] = manuscript.recordings(study, self.cleaning)
        paragraphs["Measures"] = method_sentences(question, None if study.traces else self.bands, self.permutations)
        return paragraphs | {"Software": manuscript.software(out.versions())}


def _name_lone_traces(recordings: pd.DataFrame) -> None:
    if (alone := are_alone(recordings)).any() and recordings["subject"].nunique() > 1:
        log.warning(
            f"Not tested, as nobody else has their level and frequency: {listed(recordings['recording'][alone], 6)}."
        )
