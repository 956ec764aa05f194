"""Where the threshold lies among unlabelled scores, when the proportion of positives is unknown."""

from dataclasses import dataclass

import numpy as np
import scipy.special

_SHARES = np.linspace(0.05, 0.95, 19)
_KEPT_GAPS = np.linspace(0.5, 1.1, 7)  # classes lie closer in new people than in those who trained the model
_SPREADS = np.geomspace(0.15, 1, 10)
_STRAY = 1e-4  # the density of an outlier, which should not rule the fit


@dataclass(frozen=True)
class Mixture:
    """Two normal classes with the same variance. `share` is the proportion of positives."""

    share: float
    middle: float  # between the two classes' means
    gap: float
    variance: float

    def logits(self, scores: np.ndarray, lean: float) -> np.ndarray:
        """The logit of each score. `lean` is 0 to weigh both classes alike, and 1 to weigh each by its proportion."""
        return (scores - self.middle) * self.gap / self.variance + lean * scipy.special.logit(self.share)


def fit_mixture(scores: np.ndarray, units: np.ndarray, gap: float, share: float | None = None) -> Mixture:
    """Fit a `Mixture` to unlabelled scores, as the posterior mean over a grid.

    Args:
        scores: One for each trace.
        units: A number for each trace. Traces with the same number have the same class.
        gap: The distance between the class means in training.
        share: The proportion of positives, if it is known.
    """
    means = np.bincount(units, scores) / np.bincount(units)
    centred = means - means.mean()
    shares = (_SHARES if share is None else np.array([share]))[:, None, None, None]
    gaps, spreads = gap * _KEPT_GAPS[:, None, None], max(centred.std(), 1e-3 * gap, 1e-9) * _SPREADS[:, None]

    def bell(mean: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((centred - mean) / spreads) ** 2)

    density = ((1 - shares) * bell(-shares * gaps) + shares * bell((1 - shares) * gaps) + _STRAY) / spreads
    weights = scipy.special.softmax(np.log(density).sum(axis=-1, keepdims=True) + np.log(shares * (1 - shares)))
    return Mixture(
        share=float((weights * shares).sum()),
        middle=float(means.mean() - (weights * (shares - 0.5) * gaps).sum()),
        gap=float((weights * gaps).sum()),
        variance=float((weights * spreads**2).sum() + (scores - means[units]).var()),
    )
