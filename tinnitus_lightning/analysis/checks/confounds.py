"""Covariates that predict the label by themselves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.stats

from tinnitus_lightning.analysis.covariates import (
    CAUSES,
    batches,
    by_subject,
    described,
    is_quantity,
    possible_confounds,
)
from tinnitus_lightning.data.codebook import words
from tinnitus_lightning.data.codebook.audiogram import HEARING
from tinnitus_lightning.data.codebook.entries import Codebook

MIN_STRENGTH = 0.6  # AUC or balanced accuracy
_LEVEL = 0.04  # with nearly independent tests, 0.05 leaves the rate of false alarms on either side of 5%
_PERMUTATIONS = 5000
_SHOWN_CATEGORIES = 4
# Columns that are estimated from the signal: what was measured, and how the condition itself could change it.
SIGNALS = {
    "the high-pass": ("the power below 0.5 Hz", "through sweat or movement"),
    "the low-pass": ("the power above 50 Hz", "through muscle tension"),
    "the mains noise": ("its peak over the frequencies beside it", "through restlessness that loosens electrodes"),
    "the reference": ("how much all channels share", "through widespread activity"),
    "the amplitude": ("the median channel's", "through larger rhythms or more movement"),
}


@dataclass(frozen=True)
class Confound:
    column: str
    message: str
    other_columns: tuple[str, ...] = ()  # of the same cause, as low and high frequencies are of hearing


class _Test(NamedTuple):
    column: str
    what: str  # predicts the label, in words
    p: float
    strength: float
    measure: str


def confounds(table: pd.DataFrame, n_tables: int = 1, codebook: Codebook | None = None) -> list[Confound]:
    """The covariates in `table` that predict its labels, the strongest first.

    Each subject counts once, and `n_tables` share the false alarms. Without a `codebook`, the table is described here.
    """
    if codebook is None:
        table, codebook = described(table)
    subjects, labels = subjects_and_labels(table[["subject", "label", *possible_confounds(table, codebook)]])
    if len(set(labels)) < 2:
        return []
    shuffled = np.random.default_rng(0).permuted(np.tile(labels, (_PERMUTATIONS, 1)), axis=1)
    labellings = np.vstack([labels, shuffled]).astype(np.float32)
    tests = [test for _, values in subjects.items() for test in _tests_of(values, labellings, codebook)]
    tests = [test for test in tests if np.isfinite(test.p)]
    hearing = [name for name in subjects if name in HEARING or codebook.role(name) == "audiogram"]
    found: dict[str, Confound] = {}
    for test in sorted(tests, key=lambda test: -test.strength):
        # Bonferroni's bound, which a small cohort cannot meet even when the table sets the classes wholly apart.
        limit = _LEVEL if test.strength == 1 and test.column not in SIGNALS else _LEVEL / len(tests) / n_tables
        if test.strength >= MIN_STRENGTH and test.p < limit:
            is_hearing = test.column in hearing
            others = tuple(name for name in hearing if name != test.column) if is_hearing else ()
            confound = Confound(test.column, _message(test, codebook), others)
            found.setdefault("the audiogram" if is_hearing else test.column, confound)
    return list(found.values())


def is_of_tinnitus(name: str) -> bool:
    """Whether a column's name alone shows a measure of tinnitus."""
    return bool(words.OF_TINNITUS.search(name))


def describes_patients(name: str, values: pd.Series, labels: np.ndarray) -> bool:
    """Whether a codebook would give this column the role symptom."""
    table = pd.DataFrame({"subject": range(len(labels)), "label": labels, name: values.to_numpy()})
    return described(table)[1].role(name) == "symptom"


def find_confounds(table: pd.DataFrame) -> list[str]:
    return [confound.message for confound in confounds(table)]


def balance(table: pd.DataFrame, codebook: Codebook | None = None) -> pd.DataFrame:
    """Each covariate's mean in each class, or each common category's proportion, and their standardised difference."""
    if codebook is not None:
        shown = [name for name in [*possible_confounds(table, codebook), "pta", "pta_high"] if name not in HEARING]
        table = table.filter(list(dict.fromkeys(["subject", "label", *shown])))
    subjects, labels = subjects_and_labels(table)
    columns = {}
    for name, values in subjects.items():
        if is_quantity(values):
            columns[f"{name} (dB)" if name in SIGNALS else name] = values
        elif name not in CAUSES and 1 < values.nunique() <= len(values) / 2:
            common = values.value_counts().index[: 1 if values.nunique() == 2 else _SHOWN_CATEGORIES]
            columns |= {f"{name}: {category or 'not given'}": (values == category) * 1.0 for category in common}
    rows = []
    for name, values in columns.items():
        negative, positive = (values[labels == label].dropna() for label in (0, 1))
        if min(len(negative), len(positive)) > 1 and values.nunique() > 1:
            rows.append((name, negative.mean(), positive.mean(), standardised_difference(values, labels)))
    return pd.DataFrame(rows, columns=["covariate", "negative", "positive", "difference"])


def standardised_difference(values: pd.Series, labels: np.ndarray) -> float:
    """Of the positive class's mean from the other's, over the root of their mean variance."""
    negative, positive = (values[labels == label].dropna() for label in (0, 1))
    spread = np.sqrt((negative.var() + positive.var()) / 2) or values.std()
    return float((positive.mean() - negative.mean()) / spread) if spread else 0.0


def subjects_and_labels(table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    table = table.dropna(subset="label")
    if table.groupby("subject")["label"].nunique().max() > 1:  # such a subject counts once in each class
        table = table.assign(subject=table["subject"] + table["label"].astype(str))
    subjects = by_subject(table)
    return subjects, table.groupby("subject")["label"].first()[subjects.index].to_numpy(int)


def _tests_of(values: pd.Series, labellings: np.ndarray, codebook: Codebook) -> Iterator[_Test]:
    """`labellings` has the true labels, and then their permutations."""
    column, labels = str(values.name), labellings[0]
    heading = codebook.heading(column)
    if not is_quantity(values):
        yield _Test(column, heading, *_category_test(pd.factorize(values)[0], labellings))
        return
    yield _Test(column, heading, *_quantity_test(values.to_numpy(), labels))
    if column not in HEARING:  # thresholds share values by the audiometer's steps, and the audit names missing ones
        shared = pd.factorize(values.where(values.isin(batches(values))), use_na_sentinel=False)[0]
        yield _Test(column, f"sharing a value of {heading}", *_category_test(shared, labellings))
        yield _Test(
            column, f"whether {heading} is missing", *_category_test(pd.factorize(values.isna())[0], labellings)
        )


def _message(test: _Test, codebook: Codebook) -> str:
    measured_as, by_the_condition = SIGNALS.get(test.what, (None, None))
    what = f"{test.what} (measured as {measured_as})" if measured_as else test.what
    message = (
        f"Confound: {what} predicts the label by itself ({test.measure} {test.strength:.2f}, p {_shown(test.p)}). "
        "A result may reflect this and not the condition."
    )
    if by_the_condition:
        return f"{message} The condition itself could also cause such a difference, {by_the_condition}."
    is_no_symptom = any(kind.search(test.column) for kind in (words.AGE, words.SEX, words.NOMINAL, words.ACQUIRED))
    is_no_symptom |= test.column in codebook.columns and codebook.columns[test.column].type == "date"
    if codebook.role(test.column) == "covariate" and test.column in codebook.inferred and not is_no_symptom:
        entry = f"{codebook.heading(test.column)}: {{role: symptom}}"
        message += (
            f' If it describes the condition, write "{entry}" under "columns:" in a codebook.yaml beside the table.'
        )
    return message


def _quantity_test(values: np.ndarray, labels: np.ndarray) -> tuple[float, float, str]:
    positives, negatives = (values[(labels == label) & np.isfinite(values)] for label in (1, 0))
    if not len(positives) or not len(negatives) or np.ptp([*positives, *negatives]) == 0:
        return np.nan, np.nan, ""
    test = scipy.stats.mannwhitneyu(positives, negatives)
    auc = test.statistic / (len(positives) * len(negatives))
    return test.pvalue, max(auc, 1 - auc), "AUC"


def _category_test(codes: np.ndarray, labellings: np.ndarray) -> tuple[float, float, str]:
    """A permutation test of chi-squared, which stays valid with rare categories."""
    sizes = np.bincount(codes)
    if len(sizes) in (1, len(codes)):
        return np.nan, np.nan, ""
    labels = labellings[0].astype(int)
    positives = (labellings @ np.eye(len(sizes), dtype=np.float32)[codes]).astype(float)
    statistic = ((positives - sizes * labels.mean()) ** 2 / sizes).sum(axis=1)
    shares = np.maximum(positives[0] / labels.sum(), (sizes - positives[0]) / (1 - labels).sum())
    return (statistic >= statistic[0] - 1e-9).mean(), round(shares.sum() / 2, 9), "balanced accuracy"


def _shown(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {p:.3f}"
