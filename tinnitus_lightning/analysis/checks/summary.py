"""What was made of a cohort's table and files, in words that a user can check."""

from collections.abc import Iterator

import pandas as pd

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.checks.confounds import describes_patients
from tinnitus_lightning.data.study import Cohort, Study
from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.eeg.channels import natural_key
from tinnitus_lightning.io.tabular.quantities import as_quantity, is_absent
from tinnitus_lightning.io.tabular.tables import is_missing

_ROLES = ((1, "positive"), (0, "negative"))


def what_was_understood(study: Study) -> list[str]:
    cohort = study.cohort
    by_trace = "label_unit" in study.windows.index
    labels = cohort.rows["label"] if by_trace else cohort.rows.groupby("subject")["label"].first()
    counts = [
        f"{(labels == value).sum()} {cohort.classes[value]} ({role})" for value, role in _ROLES if value in set(labels)
    ]
    if labels.isna().any():
        counts.append(f"{labels.isna().sum()} without a label")
    lines = [*cohort.origin, f"{'Traces' if by_trace else 'Subjects'}: {listed(counts) or 'none'}."]

    tested, skipped = [], []
    later = covariates.after_treatment(cohort)
    for name, column in covariates.by_subject(covariates.of_cohort(cohort)).items():
        reason = _why_skipped(column) or ("" if labels.nunique() == 2 else "not two classes")
        if not (reason or by_trace) and describes_patients(str(name), column, labels[column.index].to_numpy()):
            reason = "a measure of tinnitus that only patients have"
        if name in later:
            reason = "from after treatment"
        if reason:
            skipped.append(f"{name} ({reason})")
        elif covariates.is_quantity(column):
            tested.append(f"{name} (a quantity, known for {column.count()})")
        else:
            tested.append(f"{name} ({column[column != ''].nunique()} categories, known for {(column != '').sum()})")
    lines.append(f"Covariates tested: {listed(tested, 100) or 'none'}. Skipped: {listed(skipped, 100) or 'none'}.")
    if study.windows.layout.kind == "eeg" and len(study.recordings):
        channels = study.windows.layout.channels
        others = sorted({name for names in study.recordings["left_out"] for name in names}, key=natural_key)
        lines.append(
            f"{len(channels)} channels: {listed(channels, 32)}. Left out of a file: {listed(others, 40) or 'none'}."
        )
    return lines


def doubtful_cells(cohort: Cohort) -> Iterator[tuple[list[str], str]]:
    """Cells of a covariate that hold no number, and those that can be read two ways: the subjects, and a message."""
    table = covariates.of_cohort(cohort)
    for name, own in covariates.by_subject(table).items():
        cells = table[name]
        quantity = as_quantity(cells) if covariates.is_quantity(own) else None
        if quantity:
            is_word = cells.astype(str).str.contains(r"\w{4}") & cells.notna()  # n/a and its like speak for themselves
            is_unread = quantity.values.isna() & (is_word | ~is_missing(cells))
        else:
            is_unread = is_absent(cells) & ~is_missing(cells)
        if len(unread := table[is_unread]):
            shown = listed(
                (f"{cell!r} of {subject}" for subject, cell in zip(unread["subject"], unread[name], strict=True)), 6
            )
            yield list(unread["subject"].unique()), f"In the column {name}, these count as missing: {shown}."
        for doubt in quantity.doubts if quantity else []:
            yield [], f"The column {name}: {doubt}."


def _why_skipped(column: pd.Series) -> str:
    if covariates.is_quantity(column):
        return "the same for all" if column.nunique(dropna=False) < 2 else ""
    if column.nunique() < 2:
        return "the same for all" if (column != "").any() else "empty"
    return "text that differs for each" if column.is_unique else ""
