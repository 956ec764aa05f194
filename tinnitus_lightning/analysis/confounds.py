"""Covariates that predict the label by themselves."""

import numpy as np
import pandas as pd
import scipy.stats

from tinnitus_lightning.io.tables import as_numbers, is_missing

MIN_STRENGTH = 0.6  # AUC or balanced accuracy
_PERMUTATIONS = 5000


def find_confounds(table: pd.DataFrame) -> list[str]:
    """`table` has subject, label and covariates. Each subject counts once."""
    table = table.dropna(subset="label")
    subjects = table.pop("subject")
    labels = table.pop("label").groupby(subjects).first().to_numpy(int)
    if len(set(labels)) < 2:
        return []
    tests = []
    for name, column in table.items():
        missing, values = is_missing(column), _as_quantity(column)
        if values is not None:
            tests.append((name, *_quantity_test(values.groupby(subjects).mean().to_numpy(), labels)))
            name, column = f"whether {name} is missing", missing
        else:
            column = column.astype(str).str.casefold().where(~missing, "")
        categories = column.astype(str).groupby(subjects).agg(lambda cells: "|".join(sorted(set(cells))))
        tests.append((name, *_category_test(pd.factorize(categories)[0], labels)))
    tests = [test for test in tests if np.isfinite(test[1])]
    return [
        f"Confound: {name} predicts the label by itself ({measure} {strength:.2f}, p {_shown(p)}). "
        "A model may be detecting this and not the condition."
        for name, p, strength, measure in tests
        # Bonferroni's bound, which a small cohort cannot meet even when the classes are wholly apart.
        if strength >= MIN_STRENGTH and p < (0.05 if strength == 1 else 0.05 / len(tests))
    ]


def _as_quantity(column: pd.Series) -> pd.Series | None:
    """Numbers, or dates as numbers. None for a column of categories."""
    present = ~is_missing(column)
    values = as_numbers(column)
    if values[present].isna().any():
        dates = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce", utc=True)
        values = (dates - dates.min()).dt.total_seconds()
    return values if values[present].notna().all() and values.nunique() > 5 else None


def _quantity_test(values: np.ndarray, labels: np.ndarray) -> tuple[float, float, str]:
    positives, negatives = (values[(labels == label) & np.isfinite(values)] for label in (1, 0))
    if not len(positives) or not len(negatives):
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
