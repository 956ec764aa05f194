"""Everything that metrics.json says of held-out probabilities, given what is known of the subjects."""

from typing import Any

import pandas as pd

from tinnitus_lightning.analysis import covariates as known
from tinnitus_lightning.analysis.questions import Questions
from tinnitus_lightning.analysis.scoring.adjusted import adjusted_scores
from tinnitus_lightning.analysis.scoring.calibration import calibration, predictive_values
from tinnitus_lightning.analysis.scoring.metrics import levels, summarise
from tinnitus_lightning.io.tabular.quantities import date_of, is_date

_GROUP_MEASURES = ("auc", "balanced_accuracy", "recall", "specificity")


def assess(windows: pd.DataFrame, splits: pd.DataFrame | None, questions: Questions) -> dict[str, Any]:
    """`splits` is None for new recordings, none of which trained a model."""
    metrics: dict[str, Any] = summarise(windows, splits) | {"adjusted": None, "groups": {}, "calibration": {}}
    if not metrics["subject"]:
        return metrics
    metrics["calibration"] = calibration(levels(windows)["subject"])
    if questions.prevalence:
        metrics["predictive_values"] = predictive_values(metrics, questions.prevalence)
    subjects = known.by_subject(questions.covariates)
    if questions.adjust and windows["label"].nunique() == 2:
        labels = questions.covariates.groupby("subject")["label"].first()
        metrics["adjusted"] = adjusted_scores(windows, subjects[questions.adjust].assign(label=labels), splits)
        causes = (known.CAUSES.get(name, name) for name in questions.confounds)
        metrics["adjusted"]["confounds"] = list(dict.fromkeys(causes))
    for name in questions.subgroups:
        groups = windows["subject"].map(_groups(questions.covariates, subjects[name]))
        if name not in known.SITES or groups.nunique() > 1:
            parts = windows.dropna(subset="label").groupby(groups)
            metrics["groups"][name] = {str(group): _group_scores(rows, splits) for group, rows in parts}
    return metrics


def _groups(covariates: pd.DataFrame, values: pd.Series) -> pd.Series:
    """A quantity is split at its median. Categories keep the table's spelling."""
    if known.is_quantity(values):
        return _halves(values, is_date(covariates[values.name]))
    spelt = covariates.groupby("subject")[values.name].first().astype(str)
    names = spelt.groupby(values).transform("first")
    return names.where(names.str.casefold() == values, values).replace("", "not given")


def _halves(values: pd.Series, are_dates: bool) -> pd.Series:
    limit = values.median()
    if limit == values.max() and values.nunique() > 1:  # or nobody would be over it
        limit = values[values < limit].max()
    shown = date_of(limit) if are_dates else f"{limit:g}"
    return (values > limit).map({False: f"up to {shown}", True: f"over {shown}"}).where(values.notna(), "not given")


def _group_scores(windows: pd.DataFrame, splits: pd.DataFrame | None) -> dict[str, Any]:
    summary = summarise(windows, splits, only="subject")
    scores = {name: summary["subject"][name] for name in _GROUP_MEASURES}
    counts = {name: summary["counts"][name] for name in ("subjects", "positive", "negative")}
    return counts | scores | {"interval": summary["intervals"]["subject"]["auc"]}
