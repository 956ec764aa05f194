"""Covariates that predict the label by themselves."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.stats

from tinnitus_lightning.analysis.covariates import CAUSES, batches, by_subject, is_quantity

MIN_STRENGTH = 0.6  # AUC or balanced accuracy
_LEVEL = 0.04  # with nearly independent tests, 0.05 leaves the rate of false alarms on either side of 5%
_PERMUTATIONS = 5000
_SHOWN_CATEGORIES = 4
_OF_TINNITUS = re.compile(r"(^|_)(thi|tfi|tq|trq|thq|vas|pitch|loudness|laterality)(_|$)|tinnitus_|_tinnitus|耳鸣.")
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


def confounds(table: pd.DataFrame, n_tables: int = 1) -> list[Confound]:
    """`table` has subject, label and covariates. Each subject counts once, and `n_tables` share the false alarms."""
    subjects, labels = subjects_and_labels(table)
    if len(set(labels)) < 2:
        return []
    tests = []
    for column, values in subjects.items():
        if describes_patients(str(column), values, labels):
            continue
        name = column
        if is_quantity(values):
            tests.append((column, name, *_quantity_test(values.to_numpy(), labels)))
            shared = pd.factorize(values.where(values.isin(batches(values))), use_na_sentinel=False)[0]
            tests.append((column, f"sharing a value of {column}", *_category_test(shared, labels)))
            name, values = f"whether {column} is missing", values.isna()
        tests.append((column, name, *_category_test(pd.factorize(values)[0], labels)))
    tests = [test for test in tests if np.isfinite(test[2])]
    found: dict[str, Confound] = {}
    for column, name, p, strength, measure in sorted(tests, key=lambda test: -test[3]):  # a column's strongest speaks
        # Bonferroni's bound, which a small cohort cannot meet even when the table sets the classes wholly apart.
        limit = _LEVEL if strength == 1 and column not in SIGNALS else _LEVEL / len(tests) / n_tables
        if strength >= MIN_STRENGTH and p < limit:
            how, means = SIGNALS.get(name, ("", ""))
            message = (
                f"Confound: {name}{f' (measured as {how})' if how else ''} predicts the label by itself "
                f"({measure} {strength:.2f}, p {_shown(p)}). A model may be detecting this and not the condition."
            )
            if means:
                message += f" The condition itself could also cause such a difference, {means}."
            found.setdefault(column, Confound(column, message))
    return [found[column] for column in subjects if column in found]


def is_of_tinnitus(name: str) -> bool:
    return bool(_OF_TINNITUS.search(name))


def describes_patients(name: str, values: pd.Series, labels: np.ndarray) -> bool:
    """A measure of tinnitus that no control has follows from the label, and so cannot confound it."""
    controls = values[labels == 0]
    return is_of_tinnitus(name) and bool((controls.isna() | controls.isin([0, "", "0", "none"])).all())


def find_confounds(table: pd.DataFrame) -> list[str]:
    return [confound.message for confound in confounds(table)]


def balance(table: pd.DataFrame) -> pd.DataFrame:
    """Each covariate's mean in each class, or each common category's share, and their standardised difference."""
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


def _quantity_test(values: np.ndarray, labels: np.ndarray) -> tuple[float, float, str]:
    positives, negatives = (values[(labels == label) & np.isfinite(values)] for label in (1, 0))
    if not len(positives) or not len(negatives) or np.ptp([*positives, *negatives]) == 0:
        return np.nan, np.nan, ""
    test = scipy.stats.mannwhitneyu(positives, negatives)
    auc = test.statistic / (len(positives) * len(negatives))
    return test.pvalue, max(auc, 1 - auc), "AUC"


def _category_test(codes: np.ndarray, labels: np.ndarray) -> tuple[float, float, str]:
    """A permutation test of chi-squared, which stays valid with rare categories."""
    sizes = np.bincount(codes)
    if len(sizes) in (1, len(codes)):
        return np.nan, np.nan, ""
    shuffled = np.random.default_rng(0).permuted(np.tile(labels, (_PERMUTATIONS, 1)), axis=1)
    positives = np.vstack([labels, shuffled]) @ np.eye(len(sizes))[codes]
    statistic = ((positives - sizes * labels.mean()) ** 2 / sizes).sum(axis=1)
    shares = np.maximum(positives[0] / labels.sum(), (sizes - positives[0]) / (1 - labels).sum())
    return (statistic >= statistic[0] - 1e-9).mean(), round(shares.sum() / 2, 9), "balanced accuracy"


def _shown(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {p:.3f}"
