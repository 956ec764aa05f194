"""From held-out probabilities to a folder's tables, metrics and report."""

import logging
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from tinnitus_lightning.analysis.doubts import FLAGGED, Doubt, doubts_about
from tinnitus_lightning.analysis.participants import cohort_tables
from tinnitus_lightning.analysis.questions import Questions
from tinnitus_lightning.analysis.scoring.assess import assess
from tinnitus_lightning.analysis.scoring.importance import Importance, importance_of
from tinnitus_lightning.analysis.scoring.intervals import inflation_of
from tinnitus_lightning.analysis.scoring.metrics import THRESHOLD, subjects_table
from tinnitus_lightning.analysis.scoring.patient import Patient
from tinnitus_lightning.analysis.statistics.waves import wave_table
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.io.atomic import write_json, write_text
from tinnitus_lightning.io.tabular.tables import write_table
from tinnitus_lightning.report import text
from tinnitus_lightning.report.manuscript import Recipe, methods
from tinnitus_lightning.report.verdict import is_beyond_chance
from tinnitus_lightning.runs.folder import FORMAT, RunFolder

if TYPE_CHECKING:
    from tinnitus_lightning.report.drawing import Drawing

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
    recipe: Recipe | None = None  # None for new recordings
    patient: Patient | None = None  # if those are one person's

    def write(self, folder: RunFolder) -> tuple[dict[str, Any], dict[str, "Drawing"]]:
        """Returns the metrics, and those of the report's figures that may leave the machine."""
        # Imported late: the first training step should not wait for matplotlib.
        from tinnitus_lightning.report import models, patient, run

        unseen = self.windows[~self.windows["trained_on"]] if "trained_on" in self.windows else self.windows
        # A new patient's label makes no cohort, and needs no doubt about its size.
        shown = [] if self.patient else doubts_about(unseen, self.classes, THRESHOLD)
        doubts = list(dict.fromkeys(self.doubts + shown))
        kinds, alerts = {doubt.kind for doubt in doubts}, [doubt.message for doubt in doubts]
        metrics: dict[str, Any] = {"format": FORMAT, "model": self.model, "data": self.data}
        metrics |= {doubt.kind: doubt.kind in kinds for doubt in FLAGGED}
        metrics |= assess(unseen, self.splits, self.questions) | self.extra
        importance = self._importance(metrics)
        tables = self._tables(importance)
        metrics["stability"] = models.stability(self.fold_tables)
        if importance:
            metrics["stability"]["importance"] = importance.agreement()
        metrics["doubts"] = [asdict(doubt) for doubt in doubts]
        if self.patient and self.study:
            page = patient.patient_page(self.patient, self.windows, self.study, self.model, doubts, tables)
        else:
            results = run.Results(self.windows, unseen, metrics, self.classes, self.fold_tables, tables, importance)
            page = run.run_page(results, doubts, self.questions.covariates, self.study, self.cache)
        page = replace(page, notes=self.notes)
        metrics |= {"warnings": alerts + page.other_notes(), "verdict": page.verdict}

        for name, table in tables.items():
            if metrics["leaky"] and name in ("windows", "subjects", "importance"):
                table = table.assign(protocol="leaky")
            if metrics["simulated"] and name in ("importance", "participants", "waves"):
                table = table.assign(data="simulated")
            write_table(folder / f"{name}.csv", table)
        if self.recipe and self.study and self.splits is not None:
            write_text(folder / "methods.md", methods(self.recipe, self.study, self.splits, metrics, self.fold_tables))
        page.write(folder / "report.html")
        write_json(folder / "metrics.json", metrics)
        for alert in alerts:
            log.warning(alert)
        print_scores(folder, metrics, doubts)
        return metrics, {section.title: drawing for section, drawing in page.drawings() if not section.private}

    def _importance(self, metrics: dict[str, Any]) -> Importance | None:
        if "contributions" not in self.fold_tables or self.splits is None or not metrics["subject"]:
            return None
        return importance_of(self.fold_tables["contributions"], inflation_of(self.splits), is_beyond_chance(metrics))

    def _tables(self, importance: Importance | None) -> dict[str, pd.DataFrame]:
        """By the names of their files."""
        windows = self.windows[[*_FIRST_COLUMNS, *self.windows.columns.difference(_FIRST_COLUMNS, sort=False)]]
        tables = {"windows": windows, "subjects": subjects_table(windows)}
        if importance:
            tables["importance"] = importance.ranked()
        if self.study and self.study.traces:
            tables["waves"] = wave_table(self.study)
        return tables | cohort_tables(self.study, self.questions.covariates, self.classes)


def print_scores(folder: RunFolder, metrics: dict[str, Any], doubts: list[Doubt]) -> None:
    summary = text.of_scores(metrics, doubts, folder / "report.html")
    log.info(f"\n{summary.as_text(spell_out=False)}\nFolder: {folder.path}")
