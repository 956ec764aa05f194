"""Scores as text, for the terminal and for a notebook's cell. Nothing here draws."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from tinnitus_lightning.analysis.doubts import FLAGGED, MARKS, Doubt, marks
from tinnitus_lightning.analysis.scoring.metrics import MEASURES

WIDTH = 80
_IN_TITLES = (*(doubt.kind for doubt in FLAGGED), "debug")


@dataclass(frozen=True)
class Summary:
    title: str
    doubts: list[Doubt]
    table: pd.DataFrame
    report: Path
    sentences: list[str] = field(default_factory=list)
    verdict: list[str] = field(default_factory=list)

    def as_text(self, spell_out: bool = True) -> str:
        """Without `spell_out` the doubts are only named, for where they have just been printed."""
        doubts = [f"Doubts: {', '.join(marks(self.doubts))}."] if self.doubts else []
        if spell_out:
            doubts = [f"Doubt: {doubt.message}" for doubt in self.doubts]
        paragraphs = [textwrap.fill(text, WIDTH) for text in (*self.sentences, *doubts)]
        verdict = [wrapped(self.verdict), ""] if self.verdict else []
        lines = [*verdict, textwrap.fill(self.title, WIDTH), narrow(self.table), *paragraphs, f"Report: {self.report}"]
        return "\n".join(lines)

    def as_html(self) -> str:
        before = [f"<p>{html.escape(text)}</p>" for text in self.verdict]
        before += [f"<p><b>Doubt:</b> {html.escape(doubt.message)}</p>" for doubt in self.doubts]
        after = [f"<p>{html.escape(text)}</p>" for text in (*self.sentences, f"Report: {self.report}")]
        table = self.table.to_html(index=False, na_rep="", max_rows=40)
        return "\n".join([f"<h4>{html.escape(self.title)}</h4>", *before, table, *after])


def wrapped(sentences: Sequence[str]) -> str:
    return textwrap.fill(" ".join(sentences), WIDTH, break_on_hyphens=False)


def narrow(table: pd.DataFrame) -> str:
    """In blocks that fit a terminal, each with the first column."""
    if table.empty:
        return ""
    table = table.set_index(table.columns[0]).rename_axis(index=None)
    with pd.option_context("display.max_colwidth", None):
        lines = table.to_string(line_width=WIDTH - 2, na_rep="", max_rows=40).splitlines()
    return "\n".join(line.removesuffix("\\").rstrip() for line in lines)


def of_scores(metrics: Mapping[str, Any], doubts: list[Doubt], report: Path) -> Summary:
    if not metrics["subject"] or metrics["counts"]["subjects"] == 1:
        return Summary(title(metrics, doubts), doubts, pd.DataFrame(), report, verdict=metrics.get("verdict", []))
    table = score_table(metrics).drop(columns="Majority class, windows", errors="ignore")
    heading = f"{title(metrics, doubts)}: {metrics['counts']['subjects']} held-out subjects, 95% intervals"
    sentences = [*site_sentences(metrics), *adjusted_sentences(metrics), *prevalence_sentences(metrics)]
    if (p := metrics.get("permutation", {}).get("p")) is not None:
        sentences.append(f"Permutation test of the subject AUC: p = {p:.3g}")
    table = table.rename(columns={"Majority class, subjects": "Majority class"})
    return Summary(heading, doubts, table, report, sentences, metrics.get("verdict", []))


def title(metrics: Mapping[str, Any], doubts: Sequence[Doubt]) -> str:
    kinds = {doubt.kind for doubt in doubts}
    names = [MARKS[kind] for kind in _IN_TITLES if kind in kinds]
    return f"{metrics['model']} on {metrics['data']}" + (f" ({', '.join(names)})" if names else "")


def with_interval(value: float | None, interval: Sequence[float | None]) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.3f}" if any(map(pd.isna, interval)) else f"{value:.3f} ({interval[0]:.2f}-{interval[1]:.2f})"


def level_names(metrics: Mapping[str, Any]) -> dict[str, str]:
    names = {"subject": "Per subject", "window": "Per window"}
    if metrics.get("left") or metrics.get("right"):
        names |= {"window": "Both ears", "left": "Left ear", "right": "Right ear"}
    if metrics.get("label_unit") == "trace":  # both levels then hold the same scores
        names = {level: name for level, name in names.items() if level != "window"} | {"subject": "Per trace"}
    return {level: name for level, name in names.items() if metrics.get(level)}


def score_table(metrics: Mapping[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame({"Measure": MEASURES.values()})
    for level, name in level_names(metrics).items():
        table[name] = [with_interval(metrics[level][m], metrics["intervals"][level][m]) for m in MEASURES]
        if level == "subject" or name == "Per window":
            table[f"Majority class, {level}s"] = [
                with_interval(metrics["majority"][level][m], [None]) for m in MEASURES
            ]
    return table


def site_sentences(metrics: Mapping[str, Any]) -> list[str]:
    if not metrics.get("mean_of_sites"):
        return []
    sites = [
        f"{name} {with_interval(own['auc'], own['interval']) or 'has one class'}"
        for name, own in metrics["groups"].get("cohort", {}).items()
    ]
    return [f"Each score is the mean over the held-out cohorts. Their AUCs: {'; '.join(sites)}."]


def adjusted_sentences(metrics: Mapping[str, Any]) -> list[str]:
    if not (adjusted := metrics.get("adjusted")):
        return []
    names = ", ".join(adjusted["covariates"])
    alone = "" if pd.isna(auc := adjusted["covariates_auc"]) else f" These alone give {auc:.3f} on the same folds."
    if adjusted["auc"] is None:
        return [f"The classes hardly overlap in {names}, so these data cannot tell what the model adds to them.{alone}"]
    low, high = adjusted["interval"]
    verdict = ", which is compatible with chance" if low <= 0.5 <= high else ""
    score = with_interval(adjusted["auc"], adjusted["interval"])
    return [f"Among subjects who are alike in {names}, the AUC is {score}{verdict}.{alone}"]


def prevalence_sentences(metrics: Mapping[str, Any]) -> list[str]:
    if not (values := metrics.get("predictive_values")):
        return []
    ppv, npv = (with_interval(values[name], values[f"{name}_interval"]) or "unknown" for name in ("ppv", "npv"))
    return [f"At a prevalence of {100 * values['prevalence']:g}%, the PPV is {ppv} and the NPV {npv}."]
