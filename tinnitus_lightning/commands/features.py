"""`evaluate.py analysis=features`."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.adjusted import design_matrix
from tinnitus_lightning.analysis.audit import Finding, audit, confounded, raise_if_fatal
from tinnitus_lightning.analysis.confounds import SIGNALS
from tinnitus_lightning.analysis.features import abr_features, by_case, eeg_features
from tinnitus_lightning.analysis.group_tests import permutation_tests
from tinnitus_lightning.analysis.participants import cohort_tables
from tinnitus_lightning.analysis.waves import wave_table
from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Source, Study, Windowing
from tinnitus_lightning.errors import UserError, counted, listed
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.quantities import as_quantity
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.report import methods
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
        study = self.data.load(self.input, self.cleaning, labelled=False)
        findings = audit(study, self.cleaning)
        raise_if_fatal(findings)
        known = covariates.of_study(study)
        question = self._question(study, known, findings)
        tables = cohort_tables(study, known, study.cohort.classes)
        if study.traces:
            tables["waves"] = wave_table(study)
        tables["features"] = abr_features(tables["waves"]) if study.traces else self._of_eeg(study)
        tests = self._tests(by_case(tables["features"], study.recordings), known, question)
        for name, table in (tables | {"feature_tests": tests}).items():
            write_table(out / f"{name}.csv", table.assign(data="simulated") if study.cohort.simulated else table)

        simulated = [SIMULATED] if study.cohort.simulated else []
        alerts = [own.message for own in findings if own.kind in ("confound", "identity")]
        alerts = [*simulated, *(text.replace("A model may be detecting", "A finding may reflect") for text in alerts)]
        alerts += self.data.all_caveats()
        for message in (*alerts, *(own.message for own in findings if own.kind not in ("confound", "identity"))):
            log.warning(message)
        write_text(out / "methods.md", methods.as_markdown(self._methods(study, question, out), simulated))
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
        highest = _BELOW_LOW_PASS * min(slowest / 2, self.cleaning.lowpass or np.inf)
        return eeg_features(study, self.bands, highest, Cache(self.data.cache))

    def _question(self, study: Study, known: pd.DataFrame, findings: list[Finding]) -> Question:
        score, always = None, ["cohort"] if "cohort" in known and known["cohort"].nunique() > 1 else []
        if self.score:
            score = covariates.columns_named([self.score], known, "analysis.score")[0]
            if (quantity := as_quantity(known[score])) is None or quantity.values.nunique() < 2:
                raise UserError(f"analysis.score is {self.score}, and that column holds no varying numbers.")
            if known["label"][quantity.values.notna()].nunique() > 1:
                always.append("label")  # or any difference between the classes would pass for one of degree
        # What the audit estimates from the signal would take the signal's own differences with it.
        adjust = [] if score else [name for name in confounded(findings) if name not in SIGNALS]
        if self.data.adjust is not None:
            adjust = covariates.columns_named(self.data.adjust, known, "data.adjust")
        if score in adjust:
            raise UserError(f"{score} is analysis.score, so it cannot be in data.adjust too.")
        return Question(study.cohort.classes, score, list(dict.fromkeys(adjust + always)))

    def _tests(self, measures: pd.DataFrame, known: pd.DataFrame, question: Question) -> pd.DataFrame:
        """`measures` has a row for each subject in each class."""
        cases = measures.index.to_frame(index=False)
        predictor, others = cases["label"].astype(float), covariates.by_subject(known).filter(question.adjust)
        if question.score:
            quantity = as_quantity(known[question.score])
            assert quantity is not None
            by_case = quantity.values.groupby([known["subject"], known["label"]], dropna=False).mean()
            predictor = pd.Series(by_case.reindex(measures.index).to_numpy())
        if len(lacking := cases["subject"][predictor.isna()]) and predictor.notna().any():
            log.warning(f"Not tested, for want of a {question.score or 'label'}: {listed(lacking.unique(), 20)}.")
        used = predictor.notna().to_numpy()
        cases, names = cases[used].reset_index(drop=True), measures.columns.to_frame(index=False)
        if predictor.nunique() < 2:
            return names[:0].assign(effect=np.nan, p=np.nan, p_adjusted=np.nan, n=0, low=np.nan, high=np.nan)
        others = others.reindex(cases["subject"]).reset_index(drop=True)
        if "label" in question.adjust:
            others["the class"] = cases["label"].astype(str)
        # A subject in both classes is compared with no one else.
        paired = cases["subject"].where(cases["subject"].duplicated(keep=False), "")
        design = design_matrix(others.assign(label=0, **{"the pair": paired}), cases.index).to_numpy()
        blocks = pd.factorize(paired)[0]
        values, tested = measures.to_numpy()[used], predictor.to_numpy()[used]
        return names.join(permutation_tests(values, tested, design, blocks, self.permutations, self.seed))

    def _methods(self, study: Study, question: Question, out: RunFolder) -> dict[str, Iterator[str]]:
        paragraphs = {"Participants": methods.participants(study)}
        if not study.traces:
            paragraphs["Recordings"] = methods.recordings(study, self.cleaning)
        paragraphs["Measures"] = method_sentences(question, None if study.traces else self.bands, self.permutations)
        return paragraphs | {"Software": methods.software(out.versions())}
