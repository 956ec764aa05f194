"""The report on a cohort's probabilities: which parts it has, and in which order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tinnitus_lightning.analysis.checks.confounds import SIGNALS, balance
from tinnitus_lightning.analysis.doubts import Doubt
from tinnitus_lightning.analysis.scoring.importance import Importance
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.report import abr, cohort, models, scores, text, therapy, validity
from tinnitus_lightning.report.importance import importance_sections
from tinnitus_lightning.report.page import Page, Section
from tinnitus_lightning.report.verdict import verdict


@dataclass(frozen=True)
class Results:
    windows: pd.DataFrame
    unseen: pd.DataFrame  # those of `windows` that no model trained on
    metrics: dict[str, Any]
    classes: tuple[str, str]
    fold_tables: Mapping[str, pd.DataFrame]
    tables: Mapping[str, pd.DataFrame]  # the folder's own, by their names
    importance: Importance | None


def run_page(
    results: Results, doubts: list[Doubt], covariates: pd.DataFrame, study: Study | None, cache: Cache
) -> Page:
    """`study` is None if the recordings are gone."""
    metrics, classes = results.metrics, results.classes
    sections = [
        *scores.score_sections(results.unseen, metrics, classes),
        *scores.chance_sections(metrics),
        *validity.validity_sections(metrics, classes),
        *(importance_sections(results.importance) if results.importance else []),
        *abr.adaptation_sections(results.fold_tables, classes[1]),
        *cohort.participant_sections(results.tables),
        *validity.balance_sections(balance(covariates.filter(["subject", "label", *SIGNALS])), classes),
        scores.subject_section(results.windows, classes),
        *models.model_sections(results.fold_tables),
        *(_recording_sections(results, study, cache) if study else []),
    ]
    alerts = [doubt.message for doubt in doubts]
    return Page(
        text.title(metrics, doubts), _subtitle(results), alerts, sections, [], verdict(metrics, doubts, classes)
    )


def _recording_sections(results: Results, study: Study, cache: Cache) -> list[Section]:
    sections = []
    if "embeddings" in results.fold_tables:
        sections.append(cohort.embedding_section(results.fold_tables["embeddings"], study.recordings, results.classes))
    if "waves" in results.tables:
        sections.append(abr.wave_section(study, results.tables["waves"]))
    if study.recordings["label"].notna().all():
        sections += therapy.therapy_sections(study, cache)
    return [*sections, cohort.signal_section(study), cohort.recordings_section(study.recordings)]


def _subtitle(results: Results) -> str:
    counts, classes = results.metrics["counts"], results.classes
    labels = f"{counts['positive']} {classes[1]}, {counts['negative']} {classes[0]}"
    if results.metrics["label_unit"] == "trace":
        labels = f"{counts['positive']} with a trace of {classes[1]}, {counts['negative']} with one of {classes[0]}"
    labels = labels if results.metrics["subject"] else "no labels"
    return f"Held out: {counts['subjects']} subjects ({labels}) and {counts['windows']} windows or traces."
