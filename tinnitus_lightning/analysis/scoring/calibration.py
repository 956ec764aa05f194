"""Whether probabilities mean what they say, and what a result means at a given prevalence."""

import warnings

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special

from tinnitus_lightning.analysis.scoring.intervals import Interval
from tinnitus_lightning.analysis.scoring.scores import (
    Calibration,
    CalibrationPoint,
    Estimate,
    PredictiveValues,
    Scores,
)

_BINS = 5
_EDGE = 1e-6


def calibration(subjects: pd.DataFrame) -> Calibration | None:
    """Compare the subjects' probabilities with their labels. None unless both classes are present.

    Both classes have the same weight, as they do in training.
    """
    from sklearn.linear_model import LogisticRegression

    y, probability = subjects["label"].to_numpy(int), subjects["probability"].to_numpy(float)
    if len(set(y)) < 2:
        return None
    weights = 0.5 / np.bincount(y)[y]
    logits = scipy.special.logit(probability.clip(_EDGE, 1 - _EDGE))
    intercept = scipy.optimize.brentq(lambda shift: weights @ (scipy.special.expit(logits + shift) - y), -30, 30)
    slope = None
    # Where the classes do not overlap, the best slope is infinite.
    if logits[y == 0].max() > logits[y == 1].min() and logits[y == 1].max() > logits[y == 0].min():
        with warnings.catch_warnings(action="ignore"):
            standard = (logits - logits.mean()) / logits.std()
            fit = LogisticRegression(C=1e9, class_weight="balanced", tol=1e-8).fit(standard[:, None], y)
        slope = float(fit.coef_.item() / logits.std())
    curve = [
        CalibrationPoint(
            predicted=float(np.average(probability[members], weights=weights[members])),
            observed=float(np.average(y[members], weights=weights[members])),
            subjects=len(members),
        )
        for members in np.array_split(np.argsort(probability, kind="stable"), min(_BINS, len(y) // 2))
    ]
    return Calibration(slope, intercept, curve)


def predictive_values(scores: Scores, prevalence: float) -> PredictiveValues:
    """The PPV and NPV at a prevalence, by Bayes' rule.

    Their intervals take the limits of sensitivity and specificity together, and so are cautious.
    """
    recall, specificity = _as_array(scores.subject["recall"]), _as_array(scores.subject["specificity"])
    with np.errstate(invalid="ignore"):
        ppv = recall * prevalence / (recall * prevalence + (1 - specificity) * (1 - prevalence))
        npv = specificity * (1 - prevalence) / (specificity * (1 - prevalence) + (1 - recall) * prevalence)
    return PredictiveValues(prevalence, _as_estimate(ppv), _as_estimate(npv))


def _as_array(estimate: Estimate) -> np.ndarray:
    return np.array([estimate.value, *estimate.interval])


def _as_estimate(array: np.ndarray) -> Estimate:
    value, low, high = array.tolist()
    return Estimate(value, Interval(low, high))
