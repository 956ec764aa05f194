"""`evaluate.py analysis=compare`."""

import logging
from pathlib import Path

import pandas as pd
from pydantic import Field

from tinnitus_lightning.analysis import compare
from tinnitus_lightning.analysis.metrics import FLAGS
from tinnitus_lightning.config.evaluation import Analysis
from tinnitus_lightning.data.study import Source
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tables import read_written, write_table
from tinnitus_lightning.report.compare import forest, latex, markdown, paper_tables
from tinnitus_lightning.report.page import SIMULATED, Page, Section
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.settings import Names
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.targets import Config, flatten

log = logging.getLogger(__name__)

# Runs that differ only in these are replicates of one model.
_INCIDENTAL = (
    *("seed", "logger.", "trust", "resume", "permutations", "searching", "split.seed", "data.cache", "data.jobs"),
    *("trainer.accelerator", "trainer.workers"),
)


class Compare(Analysis):
    runs: Names = Field(min_length=1)
    paired: bool
    reference: str | None

    def run(self, data: Source, cleaning: Cleaning, out: RunFolder, notes: list[str]) -> None:
        runs = list(dict.fromkeys(run for path in self.runs for run in _runs_in(Path(path).resolve())))
        configs = [run.training_config(finished=True) for run in runs]
        metrics = [run.read_json("metrics.json") for run in runs]
        if unlabelled := [run.path for run, own in zip(runs, metrics, strict=True) if not own["subject"]]:
            raise UserError(f"{listed(unlabelled)}: the held-out subjects have no labels, so there are no scores.")
        windows = {str(run.path): read_written(run / "windows.csv") for run in runs}
        if self.paired:
            compare.check_paired(windows)
        groups: dict[str, list[pd.DataFrame]] = {}
        for name, own, table in zip(_names(configs), metrics, windows.values(), strict=True):
            marks = "".join(f" ({flag.replace('_', ' ')})" for flag in FLAGS if own[flag])
            groups.setdefault(name + marks, []).append(table)

        scores = compare.score_table(groups)
        write_table(out / "comparison.csv", scores)
        differences, sections = None, []
        if self.paired and len(groups) > 1:
            differences = compare.differences(groups, self._reference(list(groups)))
            write_table(out / "differences.csv", differences)
            text = "Intervals come from resampling subjects, and are not adjusted for the number of comparisons."
            sections.append(Section("Paired differences", text, forest(differences)))
        tables = paper_tables(scores, differences)
        alerts = [SIMULATED] * any(own["simulated"] for own in metrics)
        write_text(out / "comparison.md", markdown(tables, alerts))
        write_text(out / "comparison.tex", latex(tables, alerts))
        alerts += dict.fromkeys(text for own in metrics for text in own["warnings"] if "confound" in text.lower())
        sections = [Section(caption, table=table) for caption, table in tables.items()] + sections
        Page("Comparison", f"{len(groups)} models in {len(runs)} runs.", alerts, sections, notes).write(
            out / "report.html"
        )
        for caption, table in tables.items():
            if caption.startswith("Per subject"):
                log.info(f"{caption}\n{table.filter(['Model', 'AUC', 'Accuracy']).to_string(index=False)}\n")
        log.info(f"Folder: {out.path}\nReport: {out / 'report.html'}")

    def _reference(self, names: list[str]) -> str:
        matches = [name for name in names if self.reference in (None, name, name.partition(" (")[0])]
        if not matches:
            raise UserError(f"analysis.reference is {self.reference}, and the models are {listed(names, 30)}.")
        return matches[0]


def _runs_in(path: Path) -> list[RunFolder]:
    if (path / "config.yaml").is_file():
        return [RunFolder(path)]
    runs = [RunFolder(file.parent) for file in sorted(path.rglob("data.json"), key=lambda p: (len(str(p)), p))]
    if unfinished := [run.path.name for run in runs if not run.finished]:
        log.warning(f"These jobs of {path} have not finished, and are left out: {listed(unfinished)}.")
    if not (finished := [run for run in runs if run.finished]):
        raise UserError(f"{path} is neither a finished run nor a sweep that holds one.")
    return finished


def _names(configs: list[Config]) -> list[str]:
    """The model's name, with the settings that set a run apart from the others."""
    flats = [{k: str(v) for k, v in flatten(c).items() if not k.startswith(_INCIDENTAL)} for c in configs]
    names = []
    for flat in flats:
        rivals = [other for other in flats if other["model.name"] == flat["model.name"]]
        apart = [key for key in flat if "_target_" not in key and len({r[key] for r in rivals if key in r}) > 1]
        names.append(" ".join([flat["model.name"], *(f"{key.removeprefix('model.')}={flat[key]}" for key in apart)]))
    return names
