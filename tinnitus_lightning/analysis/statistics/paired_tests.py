"""Tests of many measures' changes between two visits. Resampling holds the family-wise error.

Each function takes `changes`, an array (n_subjects, n_measures) of after minus before, which may hold NaN. It returns a
row for each measure in each group, or in each pair of groups, with these columns:

    effect, low, high                 the standardised effect and its 95% interval
    p, p_adjusted                     two-sided; the second is corrected for all rows of the table
    n                                 the subjects who have the measure
    change, change_low, change_high   the effect in the measure's own unit, and its 95% interval
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import scipy.special

from tinnitus_lightning.analysis.statistics.group_tests import MaximumStatistic, as_z, batches_of, hedges_correction

FEWEST_SUBJECTS = 5  # in a group. With fewer, the variance is too uncertain for the error rate to hold.
_LEAST_VARIANCE = 1e-100  # keeps t finite where a resample's values are all the same
_ESTIMATES = ["effect", "low", "high", "change", "change_low", "change_high"]
_COLUMNS = ["effect", "p", "p_adjusted", "n", *_ESTIMATES[1:]]


@dataclass(frozen=True)
class _Sample:
    """The size, mean and variance of each measure in one group. Each may have a row for each resample."""

    size: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> "_Sample":
        """`weights` is (n_resamples, n_subjects): 1 keeps a subject, -1 flips their sign, and 0 leaves them out."""
        weights = np.ones(len(values)) if weights is None else weights
        filled = np.nan_to_num(values)
        size = np.abs(weights) @ np.isfinite(values)
        mean = weights @ filled / size
        variance = (np.abs(weights) @ filled**2 - size * mean**2) / (size - 1)
        return cls(size, mean, variance.clip(_LEAST_VARIANCE))

    def scaled(self, factor: np.ndarray) -> "_Sample":
        return _Sample(self.size, self.mean * factor, self.variance * factor**2)

    @property
    def degrees(self) -> np.ndarray:
        return self.size - 1

    @property
    def squared_error(self) -> np.ndarray:
        """The variance of the mean."""
        return self.variance / self.size


def changes_within(changes: np.ndarray, groups: Sequence[np.ndarray], permutations: int, seed: int) -> pd.DataFrame:
    """Test whether each group's mean change is zero, by the paired t statistic.

    If the visits do not differ, each subject's change is as likely to have the opposite sign.

    Args:
        changes: After minus before, (n_subjects, n_measures).
        groups: For each group, a mask of its subjects.
        permutations: The number of random sign flips. If fewer than that exist, all of them are used.
        seed: Of the sign flips.
    """
    signs = _sign_flips(len(changes), permutations, np.random.default_rng(seed))
    maximum = MaximumStatistic(len(signs))
    tables = []
    for group in groups:
        table = _untested(changes[group])
        for columns in batches_of(np.flatnonzero(_is_testable(changes[group]))):
            values = changes[np.ix_(group, columns)]
            flipped = _Sample.of(values, signs[:, group])
            z = as_z(flipped.mean / np.sqrt(flipped.squared_error), flipped.degrees)
            table.loc[columns, "z"] = z[0]
            table.loc[columns, "p"] = maximum.add(z)
            table.loc[columns, _ESTIMATES] = np.column_stack(_paired_estimates(_Sample.of(values)))
        tables.append(table)
    tests = pd.concat(tables, ignore_index=True)
    return tests.assign(p_adjusted=maximum.adjusted(tests["z"].to_numpy()))[_COLUMNS]


def changes_between(
    changes: np.ndarray, pairs: Sequence[tuple[np.ndarray, np.ndarray]], permutations: int, seed: int
) -> pd.DataFrame:
    """Test whether two groups have the same mean change, by Welch's t statistic.

    Shuffling the groups would mix their variances, and find too much. So two other schemes are used, and the larger
    p-value counts. Flipping signs keeps each group's own variances and correlations, but not a skew. Permuting
    standardised residuals keeps the variances and a skew, but not each group's own correlations.

    Args:
        changes: After minus before, (n_subjects, n_measures).
        pairs: For each comparison, the masks of two groups. An effect is the first group's minus the second's.
        permutations: The number of resamples in each scheme.
        seed: Of the resamples.
    """
    rng = np.random.default_rng(seed)
    signs = _sign_flips(len(changes), permutations, rng)
    by_flips, by_permutations = MaximumStatistic(len(signs)), MaximumStatistic(1 + permutations)
    tables = []
    for first, second in pairs:
        table = _untested(changes[first | second])
        in_first = np.repeat([1.0, 0.0], [first.sum(), second.sum()])
        shuffles = rng.permuted(np.tile(in_first, (permutations, 1)), axis=1)
        for columns in batches_of(np.flatnonzero(_is_testable(changes[first]) & _is_testable(changes[second]))):
            values = [changes[np.ix_(group, columns)] for group in (first, second)]
            flipped = _flipped_z(values, [signs[:, first], signs[:, second]])
            observed = flipped[0]
            permuted = np.vstack([observed, _permuted_z(values, shuffles)])
            table.loc[columns, "z"] = observed
            table.loc[columns, "p"] = np.maximum(by_flips.add(flipped), by_permutations.add(permuted))
            table.loc[columns, _ESTIMATES] = np.column_stack(_welch_estimates(*map(_Sample.of, values)))
        tables.append(table)
    tests = pd.concat(tables, ignore_index=True)
    z = tests["z"].to_numpy()
    return tests.assign(p_adjusted=np.maximum(by_flips.adjusted(z), by_permutations.adjusted(z)))[_COLUMNS]


def _untested(changes: np.ndarray) -> pd.DataFrame:
    """A row for each measure, in which only n is filled in."""
    table = pd.DataFrame(np.nan, range(changes.shape[1]), ["z", "p", *_ESTIMATES])
    return table.assign(n=np.isfinite(changes).sum(axis=0))


def _sign_flips(n_subjects: int, permutations: int, rng: np.random.Generator) -> np.ndarray:
    """(n_flips, n_subjects) of 1 and -1. The first row flips nothing."""
    if 2**n_subjects <= permutations + 1:
        return np.array(list(product([1.0, -1.0], repeat=n_subjects)))
    signs = rng.choice([1.0, -1.0], (1 + permutations, n_subjects))
    signs[0] = 1
    return signs


def _is_testable(values: np.ndarray) -> np.ndarray:
    """For each measure, whether enough of a group's subjects have it, and their changes are not all the same."""
    masked = np.ma.masked_invalid(values)
    if len(masked) < FEWEST_SUBJECTS:
        return np.zeros(values.shape[1], bool)
    varies = masked.std(axis=0) > 1e-6 * np.abs(masked).max(axis=0)
    return np.ma.filled(varies, False) & (masked.count(axis=0) >= FEWEST_SUBJECTS)


def _flipped_z(values: list[np.ndarray], signs: list[np.ndarray]) -> np.ndarray:
    """Flip the deviations of two groups from their common mean (a wild bootstrap)."""
    samples = [_Sample.of(group) for group in values]
    precisions = [1 / sample.squared_error for sample in samples]
    common_mean = np.average([sample.mean for sample in samples], axis=0, weights=precisions)
    return _welch_z(*(_Sample.of(group - common_mean, flips) for group, flips in zip(values, signs, strict=True)))


def _permuted_z(values: list[np.ndarray], in_first: np.ndarray) -> np.ndarray:
    """Deal out the standardised residuals of two groups again, and give them the spread of their new group."""
    spreads = [np.nanstd(group, axis=0) for group in values]
    residuals = np.vstack(
        [(group - np.nanmean(group, axis=0)) / spread for group, spread in zip(values, spreads, strict=True)]
    )
    # With missing values, a group can be dealt fewer than two. Such a resample counts as no difference.
    with np.errstate(divide="ignore", invalid="ignore"):
        first = _Sample.of(residuals, in_first).scaled(spreads[0])
        second = _Sample.of(residuals, 1 - in_first).scaled(spreads[1])
        return np.nan_to_num(_welch_z(first, second), posinf=0)


def _welch_z(first: _Sample, second: _Sample) -> np.ndarray:
    error = np.sqrt(first.squared_error + second.squared_error)
    return as_z((first.mean - second.mean) / error, _welch_degrees(first, second))


def _welch_degrees(first: _Sample, second: _Sample) -> np.ndarray:
    weight = first.squared_error / (first.squared_error + second.squared_error)
    return 1 / (weight**2 / first.degrees + (1 - weight) ** 2 / second.degrees)


def _paired_estimates(sample: _Sample) -> list[np.ndarray]:
    """The columns of _ESTIMATES. The effect is the mean change over the changes' SD, with an exact interval."""
    effect, root = sample.mean / np.sqrt(sample.variance), np.sqrt(sample.size)
    low, high = (scipy.special.nctdtrinc(sample.degrees, level, effect * root) / root for level in (0.975, 0.025))
    margin = scipy.special.stdtrit(sample.degrees, 0.975) * np.sqrt(sample.squared_error)
    unbiased = effect * hedges_correction(sample.degrees)
    return [unbiased, low, high, sample.mean, sample.mean - margin, sample.mean + margin]


def _welch_estimates(first: _Sample, second: _Sample) -> list[np.ndarray]:
    """The columns of _ESTIMATES. The effect is the difference over the root of the groups' mean variance."""
    difference, variance = first.mean - second.mean, (first.variance + second.variance) / 2
    quantile = scipy.special.stdtrit(_welch_degrees(first, second), 0.975)
    squared_error = first.squared_error + second.squared_error
    # Satterthwaite's degrees of freedom of the mean variance.
    degrees = 4 / sum((sample.variance / variance) ** 2 / sample.degrees for sample in (first, second))
    effect = difference / np.sqrt(variance) * hedges_correction(degrees)
    effect_margin = quantile * np.sqrt(squared_error / variance + effect**2 / (2 * degrees))
    margin = quantile * np.sqrt(squared_error)
    return [
        effect,
        effect - effect_margin,
        effect + effect_margin,
        difference,
        difference - margin,
        difference + margin,
    ]
