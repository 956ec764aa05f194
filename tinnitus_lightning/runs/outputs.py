"""From held-out probabilities to a run's tables, metrics and report."""

import logging
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tinnitus_lightning.analysis.metrics import FLAGS, per_subject, summarise
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.runs.folder import FORMAT, RunFolder

log = logging.getLogger(__name__)

LEAKY = (
    "This split is leaky: windows of one person are on both sides, so a model can score by recognising the "
    "person. The scores say nothing about new people, and serve only to compare with papers that split this way."
)
SHUFFLED = "The labels were shuffled between subjects. An honest score is near chance."
_FEW_SUBJECTS = 30


@dataclass(frozen=True)
class Results:
    model: str
    data: str
    study: Study
    windows: pd.DataFrame
    leaky: bool
    shuffled: bool
    alerts: list[str]
    notes: list[str]
    cache: Cache
    fold_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    extra: dict[str, Any] = field(default_factory=dict)

    def write(self, folder: RunFolder) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Returns the metrics and the report's figures."""
        # Imported late: the first training step should not wait for matplotlib and scikit-learn.
        from tinnitus_lightning.report import cohort, models, page, scores, therapy

        study, classes = self.study, self.study.cohort.classes
        unseen = self.windows[~self.windows["trained_on"]] if "trained_on" in self.windows else self.windows
        metrics = {"format": FORMAT, "model": self.model, "data": self.data}
        metrics |= {
            "simulated": study.cohort.simulated,
            "leaky": self.leaky,
            "shuffled_labels": self.shuffled,
        }
        metrics |= summarise(unseen) | self.extra | {"stability": models.stability(self.fold_tables)}
        flags = {page.SIMULATED: study.cohort.simulated, LEAKY: self.leaky, SHUFFLED: self.shuffled}
        alerts = [text for text, raised in flags.items() if raised] + self.alerts + _uncertainty(metrics)
        notes = [note for note in self.notes if note not in alerts]
        metrics["warnings"] = alerts + notes

        sections = [
            *scores.score_sections(unseen, metrics, classes),
            *scores.chance_sections(metrics),
            scores.subject_section(self.windows, classes),
            *models.model_sections(self.fold_tables),
        ]
        if "embeddings" in self.fold_tables:
            sections.append(cohort.embedding_section(self.fold_tables["embeddings"], study.recordings, classes))
        if study.recordings["label"].notna().all():
            sections += therapy.therapy_sections(study, self.cache)
        sections += [cohort.signal_section(study), cohort.recordings_section(study.recordings)]

        first = ["subject", "repeat", "fold", "label", "probability"]
        windows = self.windows[[*first, *self.windows.columns.difference(first, sort=False)]]
        for name, table in (("windows.csv", windows), ("subjects.csv", per_subject(windows))):
            write_table(folder / name, table.assign(protocol="leaky") if self.leaky else table)
        page.Page(_title(metrics), _subtitle(metrics, classes), alerts, sections, notes).write(folder / "report.html")
        write_json(folder / "metrics.json", metrics)
        for alert in alerts:
            log.warning(alert)
        print_scores(folder, metrics)
        return metrics, {section.title: section.figure for section in sections if section.figure}


def print_scores(folder: RunFolder, metrics: dict[str, Any]) -> None:
    from tinnitus_lightning.report.scores import score_table

    if metrics["subject"]:
        table = score_table(metrics).set_index("Measure").rename_axis(index=None).to_string()
        log.info(f"\n{_title(metrics)}: {metrics['counts']['subjects']} held-out subjects, 95% intervals\n{table}")
    if (p := metrics.get("permutation", {}).get("p")) is not None:
        log.info(f"Permutation test of the subject AUC: p = {p:.3g}")
    log.info(f"\nFolder: {folder.path}\nReport: {folder / 'report.html'}")


def _title(metrics: dict[str, Any]) -> str:
    marks = [name.replace("_", " ") for name in FLAGS if metrics[name]]
    return f"{metrics['model']} on {metrics['data']}" + (f" ({', '.join(marks)})" if marks else "")


def _subtitle(metrics: dict[str, Any], classes: tuple[str, str]) -> str:
    counts = metrics["counts"]
    return (
        f"Held out: {counts['subjects']} subjects ({counts['positive']} {classes[1]}, "
        f"{counts['negative']} {classes[0]}) and {counts['windows']} windows or traces."
    )


def _uncertainty(metrics: dict[str, Any]) -> list[str]:
    """A bootstrap of a few subjects is too narrow, and has no width at all when every one is right."""
    from scipy.stats import binomtest

    count = metrics["counts"]["positive"] + metrics["counts"]["negative"]
    if not 0 < count < _FEW_SUBJECTS:
        return []
    accuracy = metrics["subject"]["accuracy"]
    low, high = binomtest(round(accuracy * count), count).proportion_ci()
    return [
        f"Only {count} subjects were scored, so the uncertainty is wide: an accuracy of {accuracy:.0%} is "
        f"compatible with {low:.0%} to {high:.0%} (exact 95% interval). Resampling so few understates this."
    ]
