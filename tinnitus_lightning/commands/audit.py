"""`evaluate.py analysis=audit`."""

import logging
from dataclasses import asdict

import pandas as pd

from tinnitus_lightning.analysis.audit import audit
from tinnitus_lightning.config.evaluation import Analysis
from tinnitus_lightning.data.study import Source, Windowing
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.report.cohort import recordings_section, recordings_table, signal_section
from tinnitus_lightning.report.page import SIMULATED, Page, Section
from tinnitus_lightning.runs.folder import FORMAT, RunFolder
from tinnitus_lightning.signal.cleaning import Cleaning

log = logging.getLogger(__name__)


class Audit(Analysis):
    input: Windowing

    def run(self, data: Source, cleaning: Cleaning, out: RunFolder, notes: list[str]) -> None:
        study = data.load(self.input, cleaning, labelled=False)
        findings, recordings = audit(study), study.recordings
        write_table(out / "recordings.csv", recordings_table(recordings))
        write_json(out / "audit.json", {"format": FORMAT, "findings": [asdict(finding) for finding in findings]})

        read = f"Read {len(recordings)} recordings of {recordings['subject'].nunique()} subjects."
        table = pd.DataFrame([(finding.kind, finding.message) for finding in findings], columns=["Kind", "Finding"])
        sections = [Section("Findings", table=table) if findings else Section("Findings", "None.")]
        if len(recordings):
            sections += [signal_section(study), recordings_section(recordings)]
        alerts = [SIMULATED] * study.cohort.simulated + data.all_caveats()
        Page(f"Audit of {data.name}", read, alerts, sections, notes).write(out / "report.html")
        log.info("\n".join([read, *alerts, *(f"[{finding.kind}] {finding.message}" for finding in findings)]))
        log.info(f"{len(findings)} findings.\nReport: {out / 'report.html'}")
