"""The parts of the report on classical measures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnitus_lightning.analysis.covariates import CAUSES
from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.eeg.channels import has_position
from tinnitus_lightning.report.drawing import CLASS_COLOURS, GREY, drawn, heads, panels, scalp_maps
from tinnitus_lightning.report.page import Section
from tinnitus_lightning.settings import Band

_LEVEL = 0.05
_LISTED = 60
_NAMES = {
    "relative_power": "relative power",
    "wpli": "phase lag index",
    "peak_alpha_frequency": "peak alpha frequency",
    "aperiodic_exponent": "aperiodic exponent",
}


@dataclass(frozen=True)
class Question:
    classes: tuple[str, str]
    score: str | None  # the column to test against; None compares the classes
    adjust: list[str]

    @property
    def effect(self) -> str:
        if self.score:
            return f"Partial correlation with {self.score}"
        return f"Hedges' g, {self.classes[1]} minus {self.classes[0]}"

    @property
    def allowing(self) -> str:
        names = list(dict.fromkeys(CAUSES.get(name, name) for name in self.adjust))
        names = ["the class" if name == "label" else name for name in names]
        return f", allowing for {' and '.join(names)}" if names else ""


def verdict(tests: pd.DataFrame, question: Question) -> list[str]:
    if tests.empty:
        return ["The measures are in features.csv. To test them, give two classes, or name a column in analysis.score."]
    if not (count := tests["p"].count()):
        return [f"No measure could be tested{question.allowing}: too few subjects, or the covariates tell them apart."]
    claim = f"vary with {question.score}" if question.score else "differ between the classes"
    found = _findings(tests)
    first = f"{len(found) or 'None'} of {count} measures {claim}{question.allowing}, at a family-wise error of 5%."
    if found.empty:
        return [first, f"With {tests['n'].max()} subjects, that does not show that there is no effect."]
    best = [f"{name} ({effect:+.2f})" for name, effect in zip(_labels(found[:3]), found["effect"], strict=False)]
    return [first, f"The strongest: {listed(best)}. {question.effect}; the largest of many effects is overstated."]


def finding_sections(tests: pd.DataFrame, question: Question) -> list[Section]:
    if tests["p"].isna().all():
        return []
    found = _findings(tests)
    text = f"{question.effect}{question.allowing}. "
    shown = f"Those with an adjusted p below {_LEVEL}" if len(found) else "There is none. These came nearest"
    table = found[:_LISTED] if len(found) else tests.sort_values("p", kind="stable")[:5]
    ends = "Low and high are each effect's own 95% interval."
    sections = [Section("Findings", f"{text}{shown}; feature_tests.csv has all tests. {ends}", table=table)]
    if "wave" in tests:
        text += "Findings are in colour, and a line is a 95% interval."
        return [*sections, Section("Effects", text, _wave_effects(tests, question.effect))]
    if all(map(has_position, tests["channel"].unique())):
        reach = (tests["high"] - tests["low"]).median() / 2
        text += f"A dot marks a finding. A typical 95% interval is ±{reach:.2f}, so chance alone colours that much."
        sections.append(Section("Effects on the scalp", text, _maps(tests, question.effect)))
    return sections


def method_sentences(question: Question, bands: Mapping[str, Band] | None, permutations: int) -> Iterator[str]:
    """`bands` is None for ABR."""
    if bands is None:
        yield "Waves I, III and V were picked by a rule, with amplitudes from each peak to the next trough."
        yield "Each value lost the mean of its clinic and stimulus, and was averaged over a subject's traces."
    else:
        edges = ", ".join(f"{name} {low:g}-{high:g} Hz" for name, (low, high) in bands.items())
        yield f"Welch's spectra gave each channel's absolute and relative power in these bands: {edges}."
        yield "The aperiodic exponent came from a Theil-Sen line through the log-log spectrum without 6-14 Hz."
        yield "The peak alpha frequency was that of the highest peak above this line from 7 to 13 Hz."
        yield "Connectivity was a channel's mean debiased squared weighted phase lag index, from MNE-Connectivity."
    predictor = question.score or "the class"
    yield f"Powers and ratios were taken as logarithms. Each measure was regressed on {predictor}{question.allowing}."
    if not question.score:
        yield "The statistic was Welch's t, in its regression form with HC2 standard errors."
    yield f"The family-wise error over all measures was held by the maximum statistic of {permutations} permutations."


def _findings(tests: pd.DataFrame) -> pd.DataFrame:
    found = tests[tests["p_adjusted"] < _LEVEL]
    return found.iloc[np.lexsort([-found["effect"].abs(), found["p_adjusted"]])]


def _labels(tests: pd.DataFrame) -> list[str]:
    features = tests["feature"].map(lambda name: _NAMES.get(name, name))
    if "wave" in tests:
        return list(features + " " + tests["wave"])
    return list((tests["band"] + " " + features).str.strip() + " at " + tests["channel"])


@drawn
def _wave_effects(tests: pd.DataFrame, label: str) -> Figure:
    figure, [[axes]] = panels(1, 1, (6, 3.2))
    colours = np.where(tests["p_adjusted"] < _LEVEL, CLASS_COLOURS[1], GREY)
    axes.barh(_labels(tests), tests["effect"].fillna(0), color=colours)
    axes.hlines(_labels(tests), tests["low"], tests["high"], color="k", linewidth=0.8)
    axes.axvline(0, color="k", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel(label)
    return figure


@drawn
def _maps(tests: pd.DataFrame, label: str) -> Figure:
    channels, limit = list(tests["channel"].unique()), tests["effect"].abs().max()
    banded, whole = tests[tests["band"] != ""], tests[tests["band"] == ""]
    features, bands = ([_NAMES.get(name, name) for name in banded[key].unique()] for key in ("feature", "band"))
    others = [_NAMES[name].replace(" ", "\n", 1) for name in whole["feature"].unique()]
    figure, [[top], [bottom]] = panels(2, 1, (9, 2.6), height_ratios=[len(features), 1])
    for axes, rows, names in ((top, banded, (features, bands)), (bottom, whole, ([""], others))):
        places = heads(axes, channels, *names)
        # An untested channel would blank its whole map.
        effects = rows["effect"].fillna(0).to_numpy().reshape(places.shape[:3])
        image = scalp_maps(axes, effects, channels, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.plot(*places.reshape(-1, 2)[rows["p_adjusted"] < _LEVEL].T, "ko", markersize=3.5, mec="w", mew=0.5)
    figure.colorbar(image, ax=[top, bottom], shrink=0.6, label=label)
    bottom.set_anchor("C")
    return figure
