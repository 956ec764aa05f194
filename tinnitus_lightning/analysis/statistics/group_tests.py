"""Many measures against one predictor, allowing for covariates, with the family-wise error held by permutation."""

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.special

_FEWEST_DEGREES = 3
_BATCH = 500


def permutation_tests(
    measures: np.ndarray,
    predictor: np.ndarray,
    design: np.ndarray,
    blocks: np.ndarray,
    permutations: int,
    seed: int,
    is_class: bool = True,
) -> pd.DataFrame:
    """For each column of `measures` (n_cases, n_measures), which may hold NaN: effect, p, p_adjusted, n, low, high.

    `design` has the covariates and a constant. What they leave of the predictor is permuted within `blocks` (Smith's
    scheme), and each test is set against the largest statistic of each permutation. The effect is Hedges' g if the
    predictor `is_class`, and else the partial correlation. Its 95% interval holds for each measure alone.
    """
    rng = np.random.default_rng(seed)
    shuffled = np.tile(_residuals(predictor, design), (1 + permutations, 1))
    for block in np.unique(blocks):
        members = np.flatnonzero(blocks == block)
        shuffled[1:, members] = rng.permuted(shuffled[1:, members], axis=1)

    known = np.isfinite(measures)
    observed, exceeded = np.full((2, measures.shape[1]), np.nan)
    effects = np.full((3, measures.shape[1]), np.nan)
    largest = np.zeros(1 + permutations)
    patterns, pattern_of = np.unique(known.T, axis=0, return_inverse=True)
    for number, rows in enumerate(patterns):
        degrees = rows.sum() - np.linalg.matrix_rank(design[rows]) - 1 if rows.any() else 0
        too_few = is_class and min((predictor[rows] == label).sum() for label in (0, 1)) < 2
        if degrees < _FEWEST_DEGREES or too_few:
            continue
        x = _residuals(shuffled[:, rows].T, design[rows])
        sizes = np.linalg.norm(x, axis=0)
        if sizes[0] <= 1e-8 * np.linalg.norm(predictor):  # the covariates say all that the predictor does
            continue
        members = np.flatnonzero(pattern_of.ravel() == number)
        for columns in np.array_split(members, -(-len(members) // _BATCH)):
            y = _residuals(own := measures[np.ix_(rows, columns)], design[rows])
            varies = np.linalg.norm(y, axis=0) > 1e-8 * np.linalg.norm(own, axis=0)
            columns, y = columns[varies], y[:, varies]
            units, y = x / sizes.clip(1e-30), y / np.linalg.norm(y, axis=0)
            r = (units.T @ y).clip(-1 + 1e-12, 1 - 1e-12)
            t = _welchs_t(r, units, y, design[rows]) if is_class else r * np.sqrt(degrees / (1 - r**2))
            # Close to a normal z, so that measures with many missing values do not rule the maximum.
            z = np.sqrt((degrees - 0.5) * np.log1p(t**2 / degrees))
            observed[columns], exceeded[columns] = z[0], (z >= z[0] - 1e-9).mean(axis=0)
            largest = np.maximum(largest, z.max(axis=1, initial=0))
            effects[:, columns] = _hedges_g(r[0], t[0], degrees, sizes[0]) if is_class else _correlation(r[0], degrees)
    adjusted = 1 - np.searchsorted(np.sort(largest), observed - 1e-9) / len(largest)
    table = {"effect": effects[0], "p": exceeded, "p_adjusted": np.where(np.isnan(observed), np.nan, adjusted)}
    return pd.DataFrame(table).assign(n=known.sum(axis=0), low=effects[1], high=effects[2])


def _welchs_t(r: np.ndarray, x: np.ndarray, y: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The slopes `r` of the unit columns of `y` on those of `x`, over their HC2 standard errors.

    Without covariates that is Welch's t. A pooled one finds far too much where the smaller class is the more varied.
    """
    leverage = (scipy.linalg.orth(design) ** 2).sum(axis=1, keepdims=True) + x**2
    weights = x**2 / (1 - leverage).clip(1e-9)
    # The weighted sum of the squared residuals y - r x, as products.
    variance = weights.T @ y**2 - 2 * r * ((weights * x).T @ y) + r**2 * (weights * x**2).sum(axis=0)[:, None]
    return r / np.sqrt(variance.clip(1e-12))


def _hedges_g(r: np.ndarray, t: np.ndarray, degrees: int, size: float) -> list[np.ndarray]:
    """With its interval. `size` is the norm of what the covariates leave of the classes: little widens it."""
    g = r * np.sqrt(degrees / (1 - r**2)) / size * (1 - 3 / (4 * degrees - 1))
    widening = np.maximum(r**2 * degrees / (1 - r**2) / (t**2).clip(1e-30), 1)  # of the variance, by unequal spreads
    reach = scipy.special.stdtrit(degrees, 0.975) * np.sqrt(widening / size**2 + g**2 / (2 * degrees))
    return [g, g - reach, g + reach]


def _correlation(r: np.ndarray, degrees: int) -> list[np.ndarray]:
    """With its interval, by Fisher's z."""
    reach = scipy.special.ndtri(0.975) / np.sqrt(degrees - 1)
    return [r, np.tanh(np.arctanh(r) - reach), np.tanh(np.arctanh(r) + reach)]


def _residuals(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    basis = scipy.linalg.orth(design)
    return values - basis @ (basis.T @ values)
