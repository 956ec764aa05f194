"""`evaluate.py analysis=compare`."""

import logging
from pathlib import Path

import pandas as pd
from pydantic import Field

from tinnitus_lightning.analysis.doubts import Doubt, doubts_of_replicates, marks
from tinnitus_lightning.analysis.scoring import compare
from tinnitus_lightning.analysis.scoring.metrics import FLAGS
from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.errors import UserError, counted, listed
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tabular.tables import read_written, write_table
from tinnitus_lightning.report.compare import electrode_sections, forest, latex, markdown, paper_tables
from tinnitus_lightning.report.page import Page, Section
from tinnitus_lightning.report.text import narrow
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.manifest import Manifest
from tinnitus_lightning.runs.names import apart_by_data, run_names
from tinnitus_lightning.runs.stored import stored_doubts, stored_windows
from tinnitus_lightning.settings import Names

log = logging.getLogger(__name__)

_POOLED_IN_FORMAT_1 = (".Tangent", ".MecrlPlus")  # the first release did not store `pools_windows`


class Compare(Command):
    runs: Names = Field(min_length=1)
    paired: bool
    reference: str | None

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        runs = list(dict.fromkeys(run for path in self.runs for run in _runs_in(Path(path).resolve())))
        configs = [run.training_config(finished=True) for run in runs]
        metrics = [run.read_json("metrics.json") for run in runs]
        if unlabelled := [run.path for run, own in zip(runs, metrics, strict=True) if not own["subject"]]:
            raise UserError(f"{listed(unlabelled)}: the held-out subjects have no labels, so there are no scores.")
        windows = {str(run.path): stored_windows(run) for run in runs}
        if self.paired:
            compare.check_paired(windows)
        groups: dict[str, list[pd.DataFrame]] = {}
        doubts_by_run: dict[str, list[list[Doubt]]] = {}
        pooling, replicates = set(), set()
        versions = [Manifest(run).data_key() for run in runs]
        names = apart_by_data(run_names(configs), versions)
        for run, name, config, own in zip(runs, names, configs, metrics, strict=True):
            name += "".join(f" ({flag.replace('_', ' ')})" for flag in FLAGS if own[flag])
            if (replicate := (name, config["seed"], config["split"]["seed"])) in replicates:
                log.warning(f"{run.path} has the model and the seeds of another run, and is not counted again.")
                continue
            replicates.add(replicate)
            groups.setdefault(name, []).append(windows[str(run.path)])
            doubts_by_run.setdefault(name, []).append(stored_doubts(run))
            if own.get("pools_windows", config["model"]["_target_"].endswith(_POOLED_IN_FORMAT_1)):
                pooling.add(name)
        doubts = {name: doubts_of_replicates(own) for name, own in doubts_by_run.items()}

        def marked(table: pd.DataFrame) -> pd.DataFrame:
            is_pooled = table.filter(["model", "reference"]).isin(pooling).any(axis=1) & (table["level"] != "subject")
            own_marks = table["model"].map(lambda name: ", ".join(marks(doubts[name])))
            return table.assign(pools_windows=is_pooled, doubts=own_marks)

        scores = marked(compare.score_table(groups))
        write_table(out / "comparison.csv", scores)
        differences, sections = None, []
        if self.paired and len(groups) > 1:
            splits = read_written(runs[0] / "splits.csv")
            differences = marked(compare.differences(groups, self._reference(list(groups)), splits))
            write_table(out / "differences.csv", differences)
            text = "The same subjects are resampled for both. Intervals are not adjusted for the number of comparisons."
            sections.append(Section("Paired differences", text, forest(differences)))
        sections += electrode_sections(configs, metrics)
        unit = "trace" if all("label_unit" in own for own in windows.values()) else "subject"
        tables, alerts = paper_tables(scores, differences, unit), _alerts(doubts)
        if len(set(versions)) > 1 and self.paired:
            alerts.append("These runs did not all read the same files, so a difference may come from the data.")
        write_text(out / "comparison.md", markdown(tables, alerts))
        write_text(out / "comparison.tex", latex(tables, alerts))
        sections = [Section(caption, table=table) for caption, table in tables.items()] + sections
        subtitle = f"{counted(len(groups), 'model')} in {counted(len(replicates), 'run')}."
        Page("Comparison", subtitle, alerts, sections, notes).write(out / "report.html")
        for alert in alerts:
            log.warning(alert)
        for caption, table in tables.items():
            if caption.startswith(f"Per {unit}"):
                log.info(f"{caption}\n{narrow(table.filter(['Model', 'AUC', 'Accuracy']))}\n")
        log.info(f"Folder: {out.path}\nReport: {out / 'report.html'}")

    def _reference(self, names: list[str]) -> str:
        matches = [name for name in names if self.reference in (None, name, name.partition(" (")[0])]
        if not matches:
            raise UserError(f"analysis.reference is {self.reference}, and the models are {listed(names, 30)}.")
        return matches[0]


def _alerts(doubts: dict[str, list[Doubt]]) -> list[str]:
    """Each doubt once, with the models that it concerns unless those are all."""
    alerts = []
    for doubt in dict.fromkeys(doubt for own in doubts.values() for doubt in own):
        names = [name for name, own in doubts.items() if doubt in own]
        alerts.append(doubt.message if len(names) == len(doubts) else f"{', '.join(names)}: {doubt.message}")
    return alerts


def _runs_in(path: Path) -> list[RunFolder]:
    if (path / "config.yaml").is_file():
        return [RunFolder(path)]
    runs = [RunFolder(file.parent) for file in sorted(path.rglob("data.json"), key=lambda p: (len(str(p)), p))]
    if unfinished := [run.path.name for run in runs if not run.finished]:
        log.warning(f"These jobs of {path} have not finished, and are left out: {listed(unfinished)}.")
    if not (finished := [run for run in runs if run.finished]):
        raise UserError(f"{path} is neither a finished run nor a sweep that holds one.")
    return finished
