"""The summary table of a sweep, to which each job adds its row as it ends."""

from pathlib import Path

import filelock
import pandas as pd

from tinnitus_lightning.analysis.scoring.metrics_file import summary_row
from tinnitus_lightning.io.tabular.tables import read_written, write_table
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.stored import stored_scores

SUMMARY = "summary.csv"


def add_job(sweep: Path, job: RunFolder, overrides: list[str], failed: bool) -> None:
    """Write a job's row into the sweep's summary."""
    name = job.path.relative_to(sweep).as_posix()
    row = {"job": name, "overrides": " ".join(overrides), "status": "failed" if failed else "finished"}
    if not failed:
        row |= summary_row(stored_scores(job))
    with filelock.FileLock(sweep / ".lock"):
        rows = _rows(sweep)
        was_refused_the_folder = failed and job.started and name in rows  # the row is then another job's
        if not was_refused_the_folder:
            rows[name] = row
        in_numeric_order = sorted(rows, key=lambda job_name: (len(job_name), job_name))
        write_table(sweep / SUMMARY, pd.DataFrame(rows[job_name] for job_name in in_numeric_order))


def mark_finished(job: RunFolder) -> None:
    """Bring its row up to date, if the run is a sweep's job that had failed."""
    job = RunFolder(job.path.resolve())
    for sweep in job.path.parents:
        row = _rows(sweep).get(job.path.relative_to(sweep).as_posix())
        if row and row["status"] == "failed":
            add_job(sweep, job, [row["overrides"]], failed=False)


def overview(sweep: Path) -> str:
    """The main columns, with only the overrides in which the jobs differ."""
    table = read_written(sweep / SUMMARY)
    overrides = [str(text).split() for text in table["overrides"]]
    shared = set.intersection(*map(set, overrides))
    table["overrides"] = [" ".join(word for word in words if word not in shared) for words in overrides]
    table = table.rename(columns={"validation/auc": "val AUC", "subject/auc": "AUC"})
    shown = table.filter(["job", "overrides", "status", "val AUC", "AUC"]).dropna(axis=1, how="all")
    lines = [shown.to_string(index=False, float_format="%.3f"), ""]
    if "doubts" in table:
        for doubts, jobs in table.groupby("doubts")["job"]:
            lines.append(f"Warnings about job {', '.join(map(str, jobs))}: {doubts}")
    return "\n".join([*lines, f"Summary: {sweep / SUMMARY}"])


def _rows(sweep: Path) -> dict[str, dict]:
    """The summary's rows by job. Empty if the folder has no summary, or if a file of the user's has that name."""
    try:
        table = pd.read_csv(
            sweep / SUMMARY, dtype={"job": str, "overrides": str}, keep_default_na=False, na_values=[""]
        )
    except (OSError, ValueError):
        return {}
    if not {"job", "overrides", "status"} <= set(table):
        return {}
    return {row["job"]: row for row in table.fillna({"overrides": ""}).to_dict("records")}
