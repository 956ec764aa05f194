"""The summary table of a sweep, to which each job adds its row as it ends."""

from pathlib import Path

import filelock
import pandas as pd

from tinnitus_lightning.analysis.scoring.metrics import summary
from tinnitus_lightning.io.tabular.tables import read_written, write_table
from tinnitus_lightning.runs.folder import RunFolder

SUMMARY = "summary.csv"


def add_job(sweep: Path, job: RunFolder, overrides: list[str], failed: bool) -> None:
    row = {"job": job.path.relative_to(sweep).as_posix(), "overrides": " ".join(overrides)}
    row |= {"status": "failed"} if failed else {"status": "finished"} | summary(job.read_json("metrics.json"))
    with filelock.FileLock(sweep / ".lock"):
        jobs = _rows(sweep)
        if not (job.started and failed and row["job"] in jobs):  # it was refused another job's folder
            jobs[row["job"]] = row
        write_table(sweep / SUMMARY, pd.DataFrame(jobs[name] for name in sorted(jobs, key=lambda n: (len(n), n))))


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
            lines.append(f"Doubts about job {', '.join(map(str, jobs))}: {doubts}")
    return "\n".join([*lines, f"Summary: {sweep / SUMMARY}"])


def _rows(sweep: Path) -> dict[str, dict]:
    """By job. Nothing, if the folder has no summary or a file of the user's by that name."""
    try:
        table = pd.read_csv(
            sweep / SUMMARY, dtype={"job": str, "overrides": str}, keep_default_na=False, na_values=[""]
        )
    except (OSError, ValueError):
        return {}
    if not {"job", "overrides", "status"} <= set(table):
        return {}
    return {row["job"]: row for row in table.fillna({"overrides": ""}).to_dict("records")}
