"""Tests of many measures against one predictor, allowing for covariates. Permutation holds the family-wise error."""

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.special

_FEWEST_DEGREES = 3
_BATCH = 500  # measures at a time, which limits the memory
_TIE = 1e-9  # statistics that differ by less are equal
_NEGLIGIBLE = 1e-8  # residuals that are so much smaller than their values are rounding errors


class MaximumStatistic:
    """Corrects a family of tests by the largest statistic of each permutation (Westfall and Young).

    Args:
        count: The number of permutations, including the first, which leaves the data as it is.
    """

    def __init__(self, count: int) -> None:
        self.largest = np.zeros(count)

    def add(self, statistics: np.ndarray) -> np.ndarray:
        """Add tests (n_permutations, n_tests) to the family, and return their uncorrected p-values."""
        self.largest = np.maximum(self.largest, statistics.max(axis=1, initial=0))
        return (statistics >= statistics[0] - _TIE).mean(axis=0)

    def adjusted(self, observed: np.ndarray) -> np.ndarray:
        """The corrected p-values of these statistics, once all tests are added. NaN stays NaN."""
        smaller = np.searchsorted(np.sort(self.largest), observed - _TIE)
        return np.where(np.isnan(observed), np.nan, 1 - smaller / len(self.largest))


def as_z(t: np.ndarray, degrees: np.ndarray | int) -> np.ndarray:
    """Convert t to nearly the size of a normal z, so that tests with few subjects do not dominate a maximum."""
    return np.sqrt((degrees - 0.5) * np.log1p(t**2 / degrees))


def hedges_correction(degrees: np.ndarray | float) -> np.ndarray | float:
    """The factor that removes the bias of a standardised difference in a small sample."""
    return 1 - 3 / (4 * degrees - 1)


def batches_of(columns: np.ndarray) -> list[np.ndarray]:
    """Split the numbers of measures into parts whose permutations fit in memory."""
    return [columns[start : start + _BATCH] for start in range(0, len(columns), _BATCH)]


def permutation_tests(
    measures: np.ndarray,
    predictor: np.ndarray,
    design: np.ndarray,
    blocks: np.ndarray,
    permutations: int,
    seed: int,
    is_class: bool = True,
) -> pd.DataFrame:
    """Regress each measure on the predictor and the covariates, and permute the predictor's residuals (Smith's scheme).

    Args:
        measures: (n_cases, n_measures), which may hold NaN.
        predictor: A class (0 or 1) or a score for each case.
        design: A constant and the covariates, (n_cases, n_terms).
        blocks: A number for each case. Only cases with the same number are exchanged.
        permutations: How many.
        seed: Of the permutations.
        is_class: Whether the effect is Hedges' g. Otherwise it is the partial correlation.

    Returns:
        A row for each measure: effect, p, p_adjusted, n, low, high. The 95% interval holds for each measure alone.
    """
    shuffled = _shuffled(_residuals(predictor, design), blocks, permutations, seed)
    maximum = MaximumStatistic(len(shuffled))
    observed, p, effect, low, high = np.full((5, measures.shape[1]), np.nan)
    is_known = np.isfinite(measures)
    # Measures that the same cases have share one regression.
    patterns, pattern_of = np.unique(is_known.T, axis=0, return_inverse=True)
    for number, cases in enumerate(patterns):
        terms = design[cases]
        degrees = cases.sum() - np.linalg.matrix_rank(terms) - 1 if cases.any() else 0
        smaller_class = min((predictor[cases] == label).sum() for label in (0, 1))
        if degrees < _FEWEST_DEGREES or (is_class and smaller_class < 2):
            continue
        x = _residuals(shuffled[:, cases].T, terms)
        norms = np.linalg.norm(x, axis=0)
        if norms[0] <= _NEGLIGIBLE * np.linalg.norm(predictor):  # the covariates determine the predictor
            continue
        x = x / norms.clip(1e-30)
        for batch in batches_of(np.flatnonzero(pattern_of.ravel() == number)):
            values = measures[np.ix_(cases, batch)]
            y = _residuals(values, terms)
            varies = np.linalg.norm(y, axis=0) > _NEGLIGIBLE * np.linalg.norm(values, axis=0)
            columns, y = batch[varies], y[:, varies]
            y = y / np.linalg.norm(y, axis=0)
            r = (x.T @ y).clip(-1 + 1e-12, 1 - 1e-12)
            if is_class:
                t = _welchs_t(r, x, y, terms)
                effect[columns], low[columns], high[columns] = _hedges_g(r[0], t[0], degrees, norms[0])
            else:
                t = r * np.sqrt(degrees / (1 - r**2))
                effect[columns], low[columns], high[columns] = _correlation(r[0], degrees)
            z = as_z(t, degrees)
            observed[columns], p[columns] = z[0], maximum.add(z)
    table = pd.DataFrame({"effect": effect, "p": p, "p_adjusted": maximum.adjusted(observed)})
    return table.assign(n=is_known.sum(axis=0), low=low, high=high)


def _shuffled(values: np.ndarray, blocks: np.ndarray, permutations: int, seed: int) -> np.ndarray:
    """The values in the first row, and a permutation within the blocks in each further row."""
    rng = np.random.default_rng(seed)
    rows = np.tile(values, (1 + permutations, 1))
    for block in np.unique(blocks):
        members = np.flatnonzero(blocks == block)
        rows[1:, members] = rng.permuted(rows[1:, members], axis=1)
    return rows


def _welchs_t(r: np.ndarray, x: np.ndarray, y: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Divide the slopes `r` of the unit columns of `y` on those of `x` by their HC2 standard errors.

    Without covariates that is Welch's t. A pooled t finds far too much where the smaller class is the more varied.
    """
    leverage = (scipy.linalg.orth(design) ** 2).sum(axis=1, keepdims=True) + x**2
    weights = x**2 / (1 - leverage).clip(1e-9)
    # The weighted sum of the squared residuals y - r x, multiplied out.
    variance = weights.T @ y**2 - 2 * r * ((weights * x).T @ y) + r**2 * (weights * x**2).sum(axis=0)[:, None]
    return r / np.sqrt(variance.clip(1e-12))


def _hedges_g(r: np.ndarray, t: np.ndarray, degrees: int, norm: float) -> list[np.ndarray]:
    """Hedges' g and the ends of its interval. `norm` is that of the class's residuals: a small one widens it."""
    pooled_t = r * np.sqrt(degrees / (1 - r**2))
    g = pooled_t / norm * hedges_correction(degrees)
    widening = np.maximum(pooled_t**2 / (t**2).clip(1e-30), 1)  # of the variance, by unequal spreads
    margin = scipy.special.stdtrit(degrees, 0.975) * np.sqrt(widening / norm**2 + g**2 / (2 * degrees))
    return [g, g - margin, g + margin]


def _correlation(r: np.ndarray, degrees: int) -> list[np.ndarray]:
    """The correlation and the ends of its interval, by Fisher's z."""
    margin = scipy.special.ndtri(0.975) / np.sqrt(degrees - 1)
    return [r, np.tanh(np.arctanh(r) - margin), np.tanh(np.arctanh(r) + margin)]


def _residuals(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    basis = scipy.linalg.orth(design)
    return values - basis @ (basis.T @ values)
