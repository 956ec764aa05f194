"""The summary table of a sweep, to which each job adds its row as it ends."""

from pathlib import Path

import filelock
import pandas as pd

from tinnitus_lightning.io.tables import read_written, write_table
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.training.loggers import summary

SUMMARY = "summary.csv"


def add_job(sweep: Path, job: RunFolder, overrides: list[str], failed: bool) -> None:
    row = {"job": job.path.relative_to(sweep).as_posix(), "overrides": " ".join(overrides)}
    row |= {"status": "failed"} if failed else {"status": "finished"} | summary(job.read_json("metrics.json"))
    with filelock.FileLock(sweep / ".lock"):
        rows = read_written(sweep / SUMMARY).to_dict("records") if (sweep / SUMMARY).is_file() else []
        jobs = {str(old["job"]): old for old in rows}
        if not (job.started and failed and row["job"] in jobs):  # it was refused another job's folder
            jobs[row["job"]] = row
        write_table(sweep / SUMMARY, pd.DataFrame(jobs[name] for name in sorted(jobs, key=lambda n: (len(n), n))))


def overview(sweep: Path) -> str:
    """The main columns, with only the overrides in which the jobs differ."""
    table = read_written(sweep / SUMMARY)
    overrides = [str(text).split() for text in table["overrides"]]
    shared = set.intersection(*map(set, overrides))
    table["overrides"] = [" ".join(word for word in words if word not in shared) for words in overrides]
    flags = [flag for flag in ("simulated", "leaky") if flag in table and table[flag].any()]
    columns = ["job", "overrides", "status", "validation/auc", "subject/auc", "subject/balanced_accuracy"]
    shown = table.filter([*columns, "window/accuracy", *flags]).dropna(axis=1, how="all")
    return f"{shown.to_string(index=False, float_format='%.3f')}\n\nSummary: {sweep / SUMMARY}"
