"""From held-out probabilities to a folder's tables, metrics and report."""

import logging
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from tinnitus_lightning.analysis.confounds import balance
from tinnitus_lightning.analysis.doubts import FLAGGED, Doubt, doubts_about
from tinnitus_lightning.analysis.metrics import THRESHOLD, subjects_table
from tinnitus_lightning.analysis.validity import Questions, assess
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.report import text
from tinnitus_lightning.runs.folder import FORMAT, RunFolder

log = logging.getLogger(__name__)

_FIRST_COLUMNS = ["subject", "repeat", "fold", "label", "probability"]


@dataclass(frozen=True)
class Outputs:
    model: str
    data: str
    classes: tuple[str, str]
    windows: pd.DataFrame
    splits: pd.DataFrame | None  # None for new recordings
    questions: Questions
    doubts: list[Doubt]  # those that the probabilities themselves show are added
    notes: list[str]
    study: Study | None  # None if the recordings are gone
    cache: Cache
    fold_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    extra: dict[str, Any] = field(default_factory=dict)

    def write(self, folder: RunFolder) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Returns the metrics and the report's figures."""
        # Imported late: the first training step should not wait for matplotlib and scikit-learn.
        from tinnitus_lightning.report import models, page

        unseen = self.windows[~self.windows["trained_on"]] if "trained_on" in self.windows else self.windows
        doubts = list(dict.fromkeys(self.doubts + doubts_about(unseen, self.classes, THRESHOLD)))
        kinds, alerts = {doubt.kind for doubt in doubts}, [doubt.message for doubt in doubts]
        notes = [note for note in self.notes if note not in alerts]
        metrics = {"format": FORMAT, "model": self.model, "data": self.data}
        metrics |= {doubt.kind: doubt.kind in kinds for doubt in FLAGGED}
        metrics |= assess(unseen, self.splits, self.questions) | self.extra
        metrics |= {"stability": models.stability(self.fold_tables), "warnings": alerts + notes}
        metrics["doubts"] = [asdict(doubt) for doubt in doubts]

        windows = self.windows[[*_FIRST_COLUMNS, *self.windows.columns.difference(_FIRST_COLUMNS, sort=False)]]
        for name, table in (("windows.csv", windows), ("subjects.csv", subjects_table(windows))):
            write_table(folder / name, table.assign(protocol="leaky") if metrics["leaky"] else table)
        sections = self._sections(unseen, metrics)
        report = page.Page(text.title(metrics, doubts), self._subtitle(metrics), alerts, sections, notes)
        report.write(folder / "report.html")
        write_json(folder / "metrics.json", metrics)
        for alert in alerts:
            log.warning(alert)
        print_scores(folder, metrics, doubts)
        return metrics, {section.title: section.figure for section in sections if section.figure}

    def _sections(self, unseen: pd.DataFrame, metrics: dict[str, Any]) -> list[Any]:
        from tinnitus_lightning.report import cohort, models, scores, therapy, validity

        study, classes, covariates = self.study, self.classes, self.questions.covariates
        sections = [
            *scores.score_sections(unseen, metrics, classes),
            *validity.validity_sections(metrics, classes),
            *scores.chance_sections(metrics),
            scores.subject_section(self.windows, classes),
            *validity.balance_sections(balance(covariates), classes),
            *models.model_sections(self.fold_tables),
        ]
        if study is None:
            return sections
        if "embeddings" in self.fold_tables:
            sections.append(cohort.embedding_section(self.fold_tables["embeddings"], study.recordings, classes))
        if study.recordings["label"].notna().all():
            sections += therapy.therapy_sections(study, self.cache)
        return [*sections, cohort.signal_section(study), cohort.recordings_section(study.recordings)]

    def _subtitle(self, metrics: dict[str, Any]) -> str:
        counts = metrics["counts"]
        return (
            f"Held out: {counts['subjects']} subjects ({counts['positive']} {self.classes[1]}, "
            f"{counts['negative']} {self.classes[0]}) and {counts['windows']} windows or traces."
        )


def print_scores(folder: RunFolder, metrics: dict[str, Any], doubts: list[Doubt]) -> None:
    summary = text.of_scores(metrics, doubts, folder / "report.html")
    log.info(f"\n{summary.as_text(spell_out=False)}\nFolder: {folder.path}")
