"""A run's result in three plain sentences: how well, how far it can be believed, and what to do next."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tinnitus_lightning.analysis.doubts import Doubt

_LEVEL = 0.05
# In the order in which they matter.
_ADVICE = {
    "debug": "Run it again without debug=fast, which trains for only a few steps.",
    "leaky": "Run it again with split=kfold to learn how it does on new people.",
    "shuffled_labels": "The labels were shuffled, so this shows only what chance looks like.",
    "some_folds": "Train the other folds, and join them with train.py pool=.",
    "identity": "Check the doubtful IDs first: one person under two of them inflates the score.",
    "uneven_folds": "The folds are too uneven in their classes for that AUC to be taken as it stands.",
    "one_class": "It gives nearly everyone one class, so check its training before you use its probabilities.",
    "unfamiliar": "Check first why some recordings are unlike those that it learned from.",
    "simulated": "These data are simulated and say nothing about tinnitus, so try your own recordings next.",
}
# For new recordings: what is wrong with the run, and no cohort can mend.
_ADVICE_ON_THE_RUN = {
    "debug": "Train the run again without debug=fast, which trains for only a few steps.",
    "shuffled_labels": "The run learned from shuffled labels, so this shows only what chance looks like.",
    "simulated": "The run learned from simulated data, so train one on real recordings next.",
}


def verdict(metrics: Mapping[str, Any], doubts: Sequence[Doubt], classes: tuple[str, str]) -> list[str]:
    kinds = {doubt.kind for doubt in doubts if not doubt.is_inherited}
    inherited = {doubt.kind for doubt in doubts if doubt.is_inherited}
    if not metrics["subject"] or pd.isna(metrics["subject"]["auc"]):
        lack = "are all of one class" if metrics["subject"] else "have no labels or were trained on"
        return [f"These subjects {lack}, so their probabilities do not tell how well {metrics['model']} does."]
    advice = [text for kind, text in _ADVICE_ON_THE_RUN.items() if kind in inherited]
    return [
        _how_well(metrics, kinds, classes),
        _how_sure(metrics, kinds, inherited),
        advice[0] if advice else _what_next(metrics, kinds),
    ]


def is_beyond_chance(metrics: Mapping[str, Any]) -> bool:
    """By the permutation test if it had enough repeats to decide, and else by the interval."""
    if (p := _permutation_p(metrics)) is not None:
        return p <= _LEVEL
    return bool(metrics["subject"]) and metrics["intervals"]["subject"]["auc"][0] > 0.5


def _is_below_chance(metrics: Mapping[str, Any]) -> bool:
    return bool(metrics["intervals"]["subject"]["auc"][1] < 0.5)


def _permutation_p(metrics: Mapping[str, Any]) -> float | None:
    test = metrics.get("permutation")
    return test["p"] if test and (1 + len(test["aucs"])) * _LEVEL >= 1 else None


def _how_well(metrics: Mapping[str, Any], kinds: set[str], classes: tuple[str, str]) -> str:
    scores, (low, high) = metrics["subject"], metrics["intervals"]["subject"]["auc"]
    people = f"{metrics['counts']['subjects']} {'simulated ' if 'simulated' in kinds else ''}people"
    whom = f"{people} whom it had {'also trained on' if 'leaky' in kinds else 'not seen'}"
    if "left" in metrics or "right" in metrics or metrics.get("label_unit") == "trace":
        whom = f"{people} whose labels it had not seen"
    if metrics.get("label_unit") == "trace":
        whom = f"the traces of {whom}"
    return (
        f"On {whom}, {metrics['model']} has an AUC of {scores['auc']:.2f} (95% interval {low:.2f} to {high:.2f}), "
        f"with a sensitivity of {scores['recall']:.0%} for {classes[1]} and a specificity of "
        f"{scores['specificity']:.0%}."
    )


def _how_sure(metrics: Mapping[str, Any], kinds: set[str], inherited: set[str]) -> str:
    if "leaky" in kinds:
        return "The split is leaky, so the score may come from recognising the person."
    p = _permutation_p(metrics)
    sentence = "That is beyond chance" if is_beyond_chance(metrics) else "That could be chance"
    if _is_below_chance(metrics):
        sentence = "That is worse than chance"
    sentence += "" if p is None else f" (permutation p = {p:.2g})"
    if not (adjusted := metrics.get("adjusted")):
        if "confound" in kinds:
            return f"{sentence}; the classes also differ in a confound, which the score does not allow for."
        learned = ", but the run may have learned one from its own cohort" if "confound" in inherited else ""
        return f"{sentence}; the audit found no confound among what it could check{learned}."
    names = ", ".join(adjusted["covariates"])
    if adjusted["auc"] is None:
        return f"{sentence}; the classes hardly overlap in {names}, so the score may reflect nothing else."
    low, high = adjusted["interval"]
    score = f"{adjusted['auc']:.2f} ({low:.2f} to {high:.2f})"
    left = "still beyond chance" if low > 0.5 else "which could be chance"
    if others := _left_out(adjusted, kinds):
        left += f", but the classes also differ in {', '.join(others)}"
    return f"{sentence}; among people alike in {names}, the AUC is {score}, {left}."


def _left_out(adjusted: Mapping[str, Any], kinds: set[str]) -> list[str]:
    """The confounds that data.adjust does not name."""
    found = adjusted.get("confounds", []) if "confound" in kinds else []
    return [name for name in found if name not in adjusted["covariates"]]


def _what_next(metrics: Mapping[str, Any], kinds: set[str]) -> str:
    if advice := [text for kind, text in _ADVICE.items() if kind in kinds]:
        return advice[0]
    if _is_below_chance(metrics):
        return "First check that no labels are swapped, and that the held-out recordings are like the rest."
    if not is_beyond_chance(metrics):
        if metrics["intervals"]["subject"]["auc"][1] > 0.7:
            return "The interval leaves room for a useful model, so record more people before you conclude either way."
        return "Report it as a negative result; analysis=features tests the classical measures."
    adjusted = metrics.get("adjusted")
    if (adjusted["auc"] is None or adjusted["interval"][0] <= 0.5) if adjusted else "confound" in kinds:
        return "Before you credit the condition, record patients and controls who are alike in the confounds."
    if adjusted and (others := _left_out(adjusted, kinds)):
        return f"Before you credit the condition, add {', '.join(others)} to data.adjust."
    return "Next, confirm it on a cohort from another site, with evaluate.py run=RUN data.root=DIR."
