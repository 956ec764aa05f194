"""The format of metrics.json, in both directions. No other module knows its keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias

from tinnitus_lightning.analysis.doubts import doubts_in, marks
from tinnitus_lightning.analysis.predictions import EARS
from tinnitus_lightning.analysis.scoring.intervals import UNKNOWN, Interval
from tinnitus_lightning.analysis.scoring.metrics import FLAGS, MEASURES
from tinnitus_lightning.analysis.scoring.scores import (
    Adjusted,
    Calibration,
    CalibrationPoint,
    Counts,
    Estimate,
    GroupScores,
    Measure,
    PermutationTest,
    PredictiveValues,
    Scores,
    Training,
)

Json: TypeAlias = Mapping[str, Any]
ScoresOrJson: TypeAlias = Scores | Json
"""What a released function accepts: it took the content of metrics.json."""

_LEVELS = ("subject", "window", *EARS)
_KEYS = {
    *("format", "model", "data", *FLAGS, *_LEVELS, "intervals", "spread", "majority", "mean_of_sites", "label_unit"),
    *("counts", "adjusted", "groups", "calibration", "predictive_values", "validation", "hardware", "pools_windows"),
    *("permutation", "stability", "doubts", "warnings", "verdict"),
}


def as_json(scores: Scores) -> dict[str, Any]:
    """The content of metrics.json, without its `format`."""
    kinds = {doubt.kind for doubt in scores.doubts}
    content: dict[str, Any] = {"model": scores.model, "data": scores.data}
    content |= {flag: flag in kinds for flag in FLAGS}
    content |= measures_as_json(scores) | validity_as_json(scores)
    if scores.training:
        content["validation"] = {"auc": _or_none(scores.training.validation_auc)}
        if scores.training.hardware is not None:
            content["hardware"] = scores.training.hardware
    if scores.pools_windows is not None:
        content["pools_windows"] = scores.pools_windows
    if scores.permutation:
        content["permutation"] = asdict(scores.permutation)
    return content | {
        **scores.extra,
        "stability": dict(scores.stability),
        "doubts": [{"kind": doubt.kind, "message": doubt.message} for doubt in scores.doubts],
        "warnings": list(scores.warnings),
        "verdict": list(scores.verdict),
    }


def measures_as_json(scores: Scores) -> dict[str, Any]:
    """The keys that follow from the predictions alone."""
    content: dict[str, Any] = {key: {} for key in ("subject", "window", "intervals", "spread", "majority")}
    for level, measures in scores.levels.items():
        content[level] = {name: measure.value for name, measure in measures.items()}
        content["intervals"][level] = {name: list(measure.interval) for name, measure in measures.items()}
        content["spread"][level] = {name: measure.spread for name, measure in measures.items()}
        content["majority"][level] = {name: measure.majority for name, measure in measures.items()}
    return content | {
        "mean_of_sites": scores.mean_of_sites,
        "label_unit": "trace" if scores.labels_traces else "subject",
        "counts": asdict(scores.counts),
    }


def validity_as_json(scores: Scores) -> dict[str, Any]:
    """The keys that say how far the scores can be trusted."""
    content = {
        "adjusted": adjusted_as_json(scores.adjusted) if scores.adjusted else None,
        "groups": {
            column: {name: _group_as_json(group) for name, group in groups.items()}
            for column, groups in scores.groups.items()
        },
        "calibration": asdict(scores.calibration) if scores.calibration else {},
    }
    if scores.predictive_values:
        content["predictive_values"] = predictive_values_as_json(scores.predictive_values)
    return content


def adjusted_as_json(adjusted: Adjusted) -> dict[str, Any]:
    return {
        "covariates": adjusted.covariates,
        "auc": adjusted.auc.value if adjusted.auc else None,
        "interval": list(adjusted.auc.interval) if adjusted.auc else None,
        "covariates_auc": _or_none(adjusted.covariates_auc),
        "overlapping": adjusted.overlapping,
        "confounds": adjusted.confounds,
    }


def predictive_values_as_json(values: PredictiveValues) -> dict[str, Any]:
    return {
        "prevalence": values.prevalence,
        "ppv": values.ppv.value,
        "ppv_interval": list(values.ppv.interval),
        "npv": values.npv.value,
        "npv_interval": list(values.npv.interval),
    }


def summary_row(scores: Scores) -> dict[str, Any]:
    """A run's row in a sweep's summary.csv and in W&B. It has the same keys for every model."""
    row: dict[str, Any] = {}
    for level in ("subject", "window"):
        measures = scores.levels.get(level, {})
        row |= {f"{level}/{name}": _or_none(measures[name].value) if measures else None for name in MEASURES}
    row["subject/auc_low"] = _or_none(scores.auc.interval.low)
    row["subject/auc_high"] = _or_none(scores.auc.interval.high)
    row["adjusted/auc"] = scores.adjusted.auc.value if scores.adjusted and scores.adjusted.auc else None
    row["validation/auc"] = _or_none(scores.training.validation_auc) if scores.training else None
    kinds = {doubt.kind for doubt in scores.doubts}
    return row | {flag: flag in kinds for flag in FLAGS} | {"doubts": ", ".join(marks(scores.doubts))}


def scores_of(metrics: ScoresOrJson) -> Scores:
    """Read the content of a metrics.json from any release. Keys that it lacks get their defaults."""
    if isinstance(metrics, Scores):
        return metrics
    no_doubts: dict[str, Any] = {"warnings": [], **dict.fromkeys(FLAGS, False)}
    return Scores(
        levels={level: _read_level(metrics, level) for level in _LEVELS if metrics.get(level)},
        counts=Counts(**metrics.get("counts", {})),
        mean_of_sites=metrics.get("mean_of_sites", False),
        labels_traces=metrics.get("label_unit") == "trace",
        adjusted=_read_adjusted(metrics.get("adjusted")),
        groups={
            column: {name: _read_group(group) for name, group in groups.items()}
            for column, groups in metrics.get("groups", {}).items()
        },
        calibration=_read_calibration(metrics.get("calibration")),
        predictive_values=_read_predictive_values(metrics.get("predictive_values")),
        permutation=_read_permutation(metrics.get("permutation")),
        model=metrics.get("model", ""),
        data=metrics.get("data", ""),
        training=_read_training(metrics),
        pools_windows=metrics.get("pools_windows"),
        stability=metrics.get("stability", {}),
        doubts=doubts_in({**no_doubts, **metrics}),
        warnings=metrics.get("warnings", []),
        verdict=metrics.get("verdict", []),
        extra={key: value for key, value in metrics.items() if key not in _KEYS},
    )


def lists_all_doubts(metrics: Json) -> bool:
    """False for a file of the first release, which kept only some of them."""
    return "doubts" in metrics


def _group_as_json(group: GroupScores) -> dict[str, Any]:
    return asdict(group) | {"auc": group.auc.value, "interval": list(group.auc.interval)}


def _read_level(metrics: Json, level: str) -> dict[str, Measure]:
    intervals, spread, majority = (metrics.get(key, {}).get(level, {}) for key in ("intervals", "spread", "majority"))
    return {
        name: Measure(
            _or_nan(value), _read_interval(intervals.get(name)), _or_nan(spread.get(name)), _or_nan(majority.get(name))
        )
        for name, value in metrics[level].items()
    }


def _read_adjusted(stored: Json | None) -> Adjusted | None:
    if not stored:
        return None
    return Adjusted(
        covariates=stored["covariates"],
        auc=None if stored["auc"] is None else _read_estimate(stored["auc"], stored["interval"]),
        covariates_auc=_or_nan(stored.get("covariates_auc")),
        overlapping=stored.get("overlapping", {}),
        confounds=stored.get("confounds", stored["covariates"]),
    )


def _read_group(stored: Json) -> GroupScores:
    return GroupScores(
        subjects=stored["subjects"],
        positive=stored["positive"],
        negative=stored["negative"],
        auc=_read_estimate(stored["auc"], stored["interval"]),
        balanced_accuracy=_or_nan(stored["balanced_accuracy"]),
        recall=_or_nan(stored["recall"]),
        specificity=_or_nan(stored["specificity"]),
    )


def _read_calibration(stored: Json | None) -> Calibration | None:
    if not stored:
        return None
    return Calibration(stored["slope"], stored["intercept"], [CalibrationPoint(**point) for point in stored["curve"]])


def _read_predictive_values(stored: Json | None) -> PredictiveValues | None:
    if not stored:
        return None
    ppv = _read_estimate(stored["ppv"], stored["ppv_interval"])
    npv = _read_estimate(stored["npv"], stored["npv_interval"])
    return PredictiveValues(stored["prevalence"], ppv, npv)


def _read_permutation(stored: Json | None) -> PermutationTest | None:
    if not stored:
        return None
    return PermutationTest(stored["p"], [_or_nan(auc) for auc in stored["aucs"]], stored.get("within_folds", False))


def _read_training(metrics: Json) -> Training | None:
    if "validation" not in metrics and "hardware" not in metrics:
        return None
    return Training(_or_nan(metrics.get("validation", {}).get("auc")), metrics.get("hardware"))


def _read_estimate(value: float | None, limits: Sequence[float | None] | None) -> Estimate:
    return Estimate(_or_nan(value), _read_interval(limits))


def _read_interval(limits: Sequence[float | None] | None) -> Interval:
    return Interval(*map(_or_nan, limits)) if limits else UNKNOWN


def _or_nan(value: float | None) -> float:
    """JSON has no NaN, so the file has null in its place."""
    return math.nan if value is None else value


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value
