"""The parts of a report that say how far a score can be trusted."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tinnitus_lightning.report.drawing import CLASS_COLOURS, GREY, drawn, panels
from tinnitus_lightning.report.page import Section
from tinnitus_lightning.report.text import adjusted_sentences, prevalence_sentences, site_sentences, with_interval


def validity_sections(metrics: Mapping[str, Any], classes: tuple[str, str]) -> list[Section]:
    sections = [Section("What is left after the covariates", text) for text in adjusted_sentences(metrics)]
    for name, groups in metrics["groups"].items():
        text = " ".join(site_sentences(metrics)) if name == "cohort" else ""
        sections.append(Section(f"Scores by {name}", text, table=_group_table(name, groups, classes)))
    if calibration := metrics["calibration"]:
        text = _calibration_text(calibration["slope"], calibration["intercept"], classes)
        figure = _reliability(calibration["curve"], classes[1])
        sections.append(Section("Calibration", " ".join([text, *prevalence_sentences(metrics)]), figure))
    return sections


def _calibration_text(slope: float | None, intercept: float, classes: tuple[str, str]) -> str:
    steepness = "cannot be estimated"
    if slope is not None:
        steepness = f"is {slope:.2f} where 1 is ideal, so the probabilities are on the "
        steepness += "bold side" if slope < 1 else "timid side"
    return (
        f"Both classes weigh alike here, as in training. The slope {steepness}. The intercept is {intercept:+.2f} "
        f"where 0 is ideal, so they lean to {classes[intercept < 0]}."
    )


def balance_sections(balance: pd.DataFrame, classes: tuple[str, str]) -> list[Section]:
    if balance.empty:
        return []
    text = (
        "The means or shares of each class. The difference is in standard deviations; one of 0.25 or more can bias a "
        "score, whether or not a test finds it. Allow for it with data.adjust."
    )
    names = {"covariate": "Covariate", "negative": classes[0], "positive": classes[1], "difference": "Difference"}
    return [Section("How the classes differ", text, table=balance.rename(columns=names))]


def _group_table(name: str, groups: Mapping[str, Any], classes: tuple[str, str]) -> pd.DataFrame:
    rows = [
        (
            group,
            own["positive"],
            own["negative"],
            with_interval(own["auc"], own["interval"]),
            own["recall"],
            own["specificity"],
        )
        for group, own in groups.items()
    ]
    return pd.DataFrame(rows, columns=[name, classes[1], classes[0], "AUC", "Sensitivity", "Specificity"])


@drawn
def _reliability(curve: list[dict[str, float]], positive: str) -> Figure:
    figure, [[axes]] = panels(1, 1, (3.8, 3.6))
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":")
    axes.plot(*([point[key] for point in curve] for key in ("predicted", "observed")), "o-", color=CLASS_COLOURS[0])
    axes.set(xlabel="Mean probability", ylabel=f"Share of {positive}", aspect="equal")
    return figure
