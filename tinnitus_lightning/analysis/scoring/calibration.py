"""Whether probabilities mean what they say, and what a result means at a given prevalence."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special

_BINS = 5
_EDGE = 1e-6


def calibration(subjects: pd.DataFrame) -> dict[str, Any]:
    """`subjects` has label and probability. Both classes weigh alike, as they do in training.

    The slope is 1 if the probabilities are as confident as they should be, and below 1 if they are more so. The
    intercept is what their logits lack on average, so it is negative if they lean to the positive class.
    """
    from sklearn.linear_model import LogisticRegression

    y, probability = subjects["label"].to_numpy(int), subjects["probability"].to_numpy(float)
    if len(set(y)) < 2:
        return {}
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
        {
            "predicted": float(np.average(probability[members], weights=weights[members])),
            "observed": float(np.average(y[members], weights=weights[members])),
            "subjects": len(members),
        }
        for members in np.array_split(np.argsort(probability, kind="stable"), min(_BINS, len(y) // 2))
    ]
    return {"slope": slope, "intercept": intercept, "curve": curve}


def predictive_values(metrics: Mapping[str, Any], prevalence: float) -> dict[str, Any]:
    """By Bayes' rule. The ranges take both limits of sensitivity and specificity at once, and so are cautious."""
    scores, intervals = metrics["subject"], metrics["intervals"]["subject"]
    recall, specificity = (np.array([scores[name], *intervals[name]], float) for name in ("recall", "specificity"))
    with np.errstate(invalid="ignore"):
        ppv = recall * prevalence / (recall * prevalence + (1 - specificity) * (1 - prevalence))
        npv = specificity * (1 - prevalence) / (specificity * (1 - prevalence) + (1 - recall) * prevalence)
    return {
        "prevalence": prevalence,
        "ppv": float(ppv[0]),
        "ppv_interval": ppv[1:].tolist(),
        "npv": float(npv[0]),
        "npv_interval": npv[1:].tolist(),
    }
