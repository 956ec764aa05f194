"""Scores as text, for the terminal and for a notebook's cell. Nothing here draws."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tinnitus_lightning.analysis.doubts import Doubt, marks, stamps
from tinnitus_lightning.analysis.scoring.metrics import MEASURES
from tinnitus_lightning.analysis.scoring.metrics_file import ScoresOrJson, scores_of
from tinnitus_lightning.analysis.scoring.scores import (
    CHANCE_AUC,
    Estimate,
)

WIDTH = 80


@dataclass(frozen=True)
class Summary:
    title: str
    doubts: list[Doubt]
    table: pd.DataFrame
    report: Path
    sentences: list[str] = field(default_factory=list)
    verdict: list[str] = field(default_factory=list)

    def as_text(self, spell_out: bool = True) -> str:
        """The summary for a terminal. Without `spell_out`, the warnings are only named."""
        if spell_out:
            doubts = [f"Warning: {doubt.message}" for doubt in self.doubts]
        else:
            doubts = [f"Warnings: {', '.join(marks(self.doubts))}."] if self.doubts else []
        paragraphs = [textwrap.fill(text, WIDTH) for text in (*self.sentences, *doubts)]
        verdict = [wrapped(self.verdict), ""] if self.verdict else []
        lines = [*verdict, textwrap.fill(self.title, WIDTH), narrow(self.table), *paragraphs, f"Report: {self.report}"]
        return "\n".join(lines)

    def as_html(self) -> str:
        before = [f"<p>{html.escape(text)}</p>" for text in self.verdict]
        before += [f"<p><b>Warning:</b> {html.escape(doubt.message)}</p>" for doubt in self.doubts]
        after = [f"<p>{html.escape(text)}</p>" for text in (*self.sentences, f"Report: {self.report}")]
        table = self.table.to_html(index=False, na_rep="", max_rows=40)
        return "\n".join([f"<h4>{html.escape(self.title)}</h4>", *before, table, *after])


def wrapped(sentences: Sequence[str]) -> str:
    return textwrap.fill(" ".join(sentences), WIDTH, break_on_hyphens=False)


def narrow(table: pd.DataFrame) -> str:
    """Lay out a table in blocks that fit a terminal, each with the first column."""
    if table.empty:
        return ""
    table = table.set_index(table.columns[0]).rename_axis(index=None)
    with pd.option_context("display.max_colwidth", None):
        lines = table.to_string(line_width=WIDTH - 2, na_rep="", max_rows=40).splitlines()
    return "\n".join(line.removesuffix("\\").rstrip() for line in lines)


def of_scores(metrics: ScoresOrJson, doubts: Sequence[Doubt], report: Path) -> Summary:
    """Summarise a run's scores, with a link to its `report`."""
    scores = scores_of(metrics)
    if not scores.has_labels or scores.counts.subjects == 1:
        return Summary(title(scores, doubts), list(doubts), pd.DataFrame(), report, verdict=list(scores.verdict))
    table = score_table(scores).drop(columns="Majority class, windows", errors="ignore")
    table = table.rename(columns={"Majority class, subjects": "Majority class"})
    heading = f"{title(scores, doubts)}: {scores.counts.subjects} held-out subjects, 95% intervals"
    sentences = [*site_sentences(scores), *adjusted_sentences(scores), *prevalence_sentences(scores)]
    if scores.permutation and scores.permutation.p is not None:
        sentences.append(f"Permutation test of the subject AUC: p = {scores.permutation.p:.3g}")
    return Summary(heading, list(doubts), table, report, sentences, list(scores.verdict))


def title(metrics: ScoresOrJson, doubts: Sequence[Doubt]) -> str:
    scores, names = scores_of(metrics), stamps(doubts)
    return f"{scores.model} on {scores.data}" + (f" ({', '.join(names)})" if names else "")


def with_interval(value: float | None, interval: Sequence[float | None]) -> str:
    """A value with its interval in brackets. What is unknown is left out."""
    if pd.isna(value):
        return ""
    if any(map(pd.isna, interval)):
        return f"{value:.3f}"
    low, high = interval
    return f"{value:.3f} ({low:.2f}-{high:.2f})"


def estimate_text(estimate: Estimate) -> str:
    return with_interval(estimate.value, estimate.interval)


def level_names(metrics: ScoresOrJson) -> dict[str, str]:
    """The heading of each level that is shown."""
    scores = scores_of(metrics)
    names = {"subject": "Per subject", "window": "Per window"}
    if scores.has_ears:
        names |= {"window": "Both ears", "left": "Left ear", "right": "Right ear"}
    if scores.labels_traces:  # both levels then hold the same scores
        names["subject"] = "Per trace"
        del names["window"]
    return {level: name for level, name in names.items() if level in scores.levels}


def score_table(metrics: ScoresOrJson) -> pd.DataFrame:
    """A row for each measure, and a column for each level."""
    scores = scores_of(metrics)
    table = pd.DataFrame({"Measure": MEASURES.values()})
    for level, heading in level_names(scores).items():
        measures = [scores.levels[level][name] for name in MEASURES]
        table[heading] = [estimate_text(measure) for measure in measures]
        if level == "subject" or not scores.has_ears:
            table[f"Majority class, {level}s"] = [estimate_text(Estimate(measure.majority)) for measure in measures]
    return table


def site_sentences(metrics: ScoresOrJson) -> list[str]:
    scores = scores_of(metrics)
    if not scores.mean_of_sites:
        return []
    sites = [f"{name} {estimate_text(site.auc) or 'has one class'}" for name, site in scores.sites.items()]
    return [f"Each score is the mean over the held-out cohorts. Their AUCs: {'; '.join(sites)}."]


def adjusted_sentences(metrics: ScoresOrJson) -> list[str]:
    adjusted = scores_of(metrics).adjusted
    if adjusted is None:
        return []
    names = ", ".join(adjusted.covariates)
    alone = ""
    if pd.notna(adjusted.covariates_auc):
        alone = f" These alone give {adjusted.covariates_auc:.3f} on the same folds."
    if adjusted.auc is None:
        return [f"The classes hardly overlap in {names}, so these data cannot tell what the model adds to them.{alone}"]
    low, high = adjusted.auc.interval
    remark = ", which is compatible with chance" if low <= CHANCE_AUC <= high else ""
    return [f"Among subjects who are alike in {names}, the AUC is {estimate_text(adjusted.auc)}{remark}.{alone}"]


def prevalence_sentences(metrics: ScoresOrJson) -> list[str]:
    values = scores_of(metrics).predictive_values
    if values is None:
        return []
    ppv, npv = estimate_text(values.ppv) or "unknown", estimate_text(values.npv) or "unknown"
    return [f"At a prevalence of {100 * values.prevalence:g}%, the PPV is {ppv} and the NPV {npv}."]
