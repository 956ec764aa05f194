"""What a finished folder says of its scores, whichever release wrote it."""

import io

import pandas as pd

from tinnitus_lightning.analysis import doubts
from tinnitus_lightning.analysis.checks.familiarity import Familiar
from tinnitus_lightning.analysis.covariates import CAUSES, worth_storing
from tinnitus_lightning.analysis.scoring.metrics import THRESHOLD, with_sites
from tinnitus_lightning.data.windows import Windows
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.io.tabular.tables import as_csv, read_written, write_table
from tinnitus_lightning.report.verdict import verdict
from tinnitus_lightning.runs.folder import FORMAT, RunFolder

COVARIATES = "covariates.csv"
FAMILIAR = "familiar.json"


def stored_windows(run: RunFolder) -> pd.DataFrame:
    return with_sites(read_written(run / "windows.csv"), run.config()["split"]["name"])


def stored_doubts(run: RunFolder) -> list[doubts.Doubt]:
    metrics = run.read_json("metrics.json")
    found = doubts.doubts_in(metrics)
    if "doubts" in metrics or not run.started:
        return found
    # The first release kept fewer, and the rest follow from what it did keep.
    classes = tuple(run.read_json("data.json")["classes"])
    found += doubts.doubts_of_settings(run.config()) + doubts.doubts_about(stored_windows(run), classes, THRESHOLD)
    return list(dict.fromkeys(found))


def stored_verdict(run: RunFolder) -> list[str]:
    return verdict(run.read_json("metrics.json"), stored_doubts(run), tuple(run.read_json("data.json")["classes"]))


def store_for_later(run: RunFolder, covariates: pd.DataFrame, training: Windows) -> None:
    """What `evaluate.py` needs once the cohort is gone."""
    write_table(run / COVARIATES, worth_storing(covariates))
    if familiar := Familiar.of(training):
        write_json(run / FAMILIAR, {"format": FORMAT} | familiar.model_dump())


def stored_covariates(run: RunFolder) -> pd.DataFrame | None:
    """The table's own columns are text, as they were, so that a code such as 999 is known again."""
    if not (path := run / COVARIATES).is_file():
        return None
    return read_written(path, read_written(path).columns.difference(["label", *CAUSES]))


def has_other_covariates(run: RunFolder, covariates: pd.DataFrame) -> bool:
    """Whether the table's columns have changed since the run stored them."""
    if not (path := run / COVARIATES).is_file():
        return False
    then, now = (_of_the_table(text) for text in (path.read_text("utf-8"), as_csv(worth_storing(covariates))))
    return not then.equals(now)


def _of_the_table(text: str) -> pd.DataFrame:
    table = pd.read_csv(io.StringIO(text), dtype=str).drop(columns=list(CAUSES), errors="ignore")
    return table.sort_index(axis=1).sort_values(sorted(table), ignore_index=True)


def stored_familiar(run: RunFolder) -> Familiar | None:
    if not (run / FAMILIAR).is_file():
        return None
    return Familiar.model_validate({key: value for key, value in run.read_json(FAMILIAR).items() if key != "format"})
