"""`evaluate.py analysis=audit`."""

import logging
from dataclasses import asdict

import pandas as pd

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.audit import Finding, audit
from tinnitus_lightning.analysis.confounds import balance
from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.data.study import Source, Windowing
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.report.cohort import recordings_section, recordings_table, signal_section
from tinnitus_lightning.report.page import SIMULATED, Page, Section
from tinnitus_lightning.report.validity import balance_sections
from tinnitus_lightning.runs.folder import FORMAT, RunFolder
from tinnitus_lightning.signal.cleaning import Cleaning

log = logging.getLogger(__name__)


class Audit(Command):
    data: Source
    cleaning: Cleaning
    input: Windowing

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        data = self.data
        study = data.load(self.input, self.cleaning, labelled=False)
        findings, recordings = audit(study, self.cleaning), study.recordings
        imbalance = balance(covariates.of_study(study))
        write_table(out / "recordings.csv", recordings_table(recordings))
        write_json(
            out / "audit.json",
            {
                "format": FORMAT,
                "findings": [_plain(finding) for finding in findings],
                "balance": imbalance.to_dict("records"),
            },
        )

        read = f"Read {len(recordings)} recordings of {recordings['subject'].nunique()} subjects."
        table = pd.DataFrame([(finding.kind, finding.message) for finding in findings], columns=["Kind", "Finding"])
        sections = [Section("Findings", table=table) if findings else Section("Findings", "None.")]
        if len(recordings):
            sections += balance_sections(imbalance, study.cohort.classes)
            sections += [signal_section(study), recordings_section(recordings)]
        alerts = [SIMULATED, *data.all_caveats()] if study.cohort.simulated else data.all_caveats()
        Page(f"Audit of {data.name}", read, alerts, sections, notes).write(out / "report.html")
        log.info("\n".join([read, *alerts, *(f"[{finding.kind}] {finding.message}" for finding in findings)]))
        if len(imbalance):
            shown = imbalance.round(2).set_axis(["", *study.cohort.classes, "difference in SDs"], axis=1)
            log.info(f"\nHow the classes differ, whatever a test says:\n{shown.to_string(index=False)}\n")
        log.info(f"{len(findings)} findings.\nReport: {out / 'report.html'}")


def _plain(finding: Finding) -> dict[str, object]:
    return {key: value for key, value in asdict(finding).items() if key != "column" and value is not None}
