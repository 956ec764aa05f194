"""A paper's first table: who took part, by class, and who was left out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.checks.confounds import SIGNALS, standardised_difference, subjects_and_labels
from tinnitus_lightning.analysis.covariates import CAUSES, SITES, is_quantity, worth_storing
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.io.tabular.quantities import is_date

_MOST_CATEGORIES = 8
_UNITS = {"recording length": " (s)", "trace length": " (s)", "sampling rate": " (Hz)"}


def cohort_tables(study: Study | None, covariates: pd.DataFrame, classes: tuple[str, str]) -> dict[str, pd.DataFrame]:
    """Those of participants.csv and excluded.csv that can be made, by their names."""
    tables = {}
    if covariates["label"].nunique() == 2:
        tables["participants"] = participants_table(covariates, classes)
    if study:
        tables["excluded"] = pd.DataFrame(study.cohort.left_out.items(), columns=["subject", "reason"])
    return tables


def participants_table(covariates: pd.DataFrame, classes: tuple[str, str]) -> pd.DataFrame:
    """Mean (SD) or count (share) in each class, the standardised difference, and how many lack the value."""
    table = worth_storing(covariates.drop(columns=[*SIGNALS, "channel set", "the named reference"], errors="ignore"))
    subjects, labels = subjects_and_labels(table)
    rows: list[tuple[object, ...]] = [("subjects", *(str((labels == label).sum()) for label in (1, 0)), np.nan, 0)]
    for name, values in subjects.items():
        if is_quantity(values):
            # A mean date tells a reader nothing.
            if values.round(9).nunique() > 1 if name in CAUSES else not is_date(table[name]):
                unit = _UNITS.get(str(name), "")
                rows.append(_row(f"{name}{unit}, mean (SD)", values, labels, share=False))
        elif name in SITES or values[values != ""].nunique() <= _MOST_CATEGORIES:
            rows += _category_rows(str(name), values, _spellings(table[name]), labels)
    names = ["characteristic", classes[1], classes[0], "standardised_difference", "missing"]
    return pd.DataFrame(rows, columns=names)


def _category_rows(
    name: str, values: pd.Series, spellings: dict[str, str], labels: np.ndarray
) -> Iterator[tuple[object, ...]]:
    for category in sorted(set(values) - {""}):
        members = (values == category).astype(float).where(values != "")
        spelt = " and ".join(spellings.get(part, part) for part in category.split("|"))
        yield _row(f"{name}: {spelt}, n (%)", members, labels, share=True)


def _row(name: str, values: pd.Series, labels: np.ndarray, share: bool) -> tuple[object, ...]:
    def cell(own: pd.Series) -> str:
        if own.empty:
            return ""
        if share:
            return f"{own.sum():.0f} ({own.mean():.0%})"
        digits = 1 if values.abs().max() >= 10 else 2 if values.abs().max() >= 0.1 else 4
        return f"{own.mean():.{digits}f}" + (f" ({own.std():.{digits}f})" if len(own) > 1 else "")

    cells = [cell(values[labels == label].dropna()) for label in (1, 0)]
    return name, *cells, round(standardised_difference(values, labels), 3), int(values.isna().sum())


def _spellings(column: pd.Series) -> dict[str, str]:
    return {cell.casefold(): cell for cell in reversed(column.dropna().astype(str).tolist())}
