"""`data=outcome`: responders and non-responders, from questionnaire scores."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from tinnitus_lightning.data.sources.folder import Folder
from tinnitus_lightning.data.study import Cohort, Study
from tinnitus_lightning.data.visits import QUESTIONNAIRES, before_or_after, same_followup
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tabular.tables import numbers, plain
from tinnitus_lightning.settings import Config

log = logging.getLogger(__name__)

_ROUNDING = 1e-9  # 50 - 45.2 is 4.799999999999997
_DIAGNOSES = {
    "tinnitus",
    "patient",
    "patients",
    "control",
    "controls",
    "healthy",
    "healthy_control",
    "healthy_controls",
}


class Outcome(Folder):
    questionnaire: str
    threshold: PositiveFloat
    score_range: tuple[float, float]

    def caveats_against(self, trained: Config, study: Study) -> list[str]:
        if "threshold" not in trained or study.recordings["label"].isna().all():
            return super().caveats_against(trained, study)
        visit, own = str(trained["visits"]["post"]), self.visits["post"]
        then = _rule(trained["threshold"], trained["questionnaire"], visit)
        now = _rule(self.threshold, self.questionnaire, visit if same_followup(visit, own) else own)
        caveats = [] if then == now else [f"A responder here has {now}, and in the run had {then}."]
        return caveats + super().caveats_against(trained, study)

    def read_rows(self, needed: list[str]) -> tuple[pd.DataFrame, Path, str]:
        # A label column is only one way to give the outcome.
        return super().read_rows([])

    def settle_rows(self, cohort: Cohort, where: str, labelled: bool) -> None:
        rows = cohort.rows.assign(visit=before_or_after(cohort.rows, self.visits)).dropna(subset="visit")
        cohort.left_out |= dict.fromkeys(sorted(set(cohort.rows["subject"]) - set(rows["subject"])), "at neither visit")
        rows.attrs = {"path": where, "delimiter": ";"}  # no score runs into the thousands
        name = plain(self.questionnaire)
        scores = self._scores(rows, name, cohort, where)
        others = _questionnaires(rows)
        advice = f"Did you mean data.questionnaire={others[0]}?" if others else "Name another with data.questionnaire."
        is_diagnosis = not self.positive and {plain(own) for own in cohort.classes} & _DIAGNOSES
        if is_diagnosis:
            log.warning(f"The label column of {where} holds diagnoses, and no outcome. It is used as a covariate.")
            rows = rows.assign(diagnosis=rows["label"].map(dict(enumerate(cohort.classes))), label=np.nan)
            cohort.unknown_labels.clear()
        elif scores is None and others:
            log.warning(f"The outcome is taken from the label column, as there is no {name}. {advice}")
        if scores is not None:
            fall = scores["pre"] - scores["post"]
            responded = (fall >= self.threshold - _ROUNDING).astype(float).where(fall.notna())
            from_scores = rows["subject"].map(responded)
            if (differ := (rows["label"] - from_scores).abs() == 1).any():
                cohort.problems.append(
                    f"{where}: the label of {listed(rows['subject'][differ].unique())} contradicts a fall of "
                    f"{self.threshold:g} in {name}. Remove the label column, or set data.threshold."
                )
            # The score after treatment defines the label, so it is no covariate.
            rows = rows.drop(columns=[name, *self._score_columns(rows, name).values()], errors="ignore").assign(
                **{
                    "label": from_scores.fillna(rows["label"]),
                    f"{name}_pre": rows["subject"].map(scores["pre"]),
                }
            )
            cohort.classes = ("non-responder", "responder")
        elif labelled and rows["label"].isna().all() and not cohort.unknown_labels:
            raise UserError(
                f"{where} gives no outcome. It needs the columns visit and {name}, or {name}_pre and "
                f"{name}_post, or a label such as responder. {advice}"
            )

        if labelled and (unknown := rows["label"].isna()).any():
            names = listed(rows["subject"][unknown].unique(), 100)
            log.warning(f"Left out, for want of a score before treatment or at the follow-up: {names}.")
            cohort.left_out |= dict.fromkeys(rows["subject"][unknown], "no score before treatment or at the follow-up")
            rows = rows[~unknown]
        everyone = set(rows["subject"])
        rows = rows.dropna(subset="path")
        baseline = set(rows["subject"][rows["visit"] == "pre"])
        if everyone - baseline:
            log.warning(f"Left out, for want of EEG before treatment: {listed(sorted(everyone - baseline), 100)}.")
        cohort.left_out |= dict.fromkeys(sorted(everyone - baseline), "no EEG before treatment")
        rows = rows[rows["subject"].isin(baseline)]
        cohort.rows = rows.assign(followup=rows["visit"] == "post").drop(columns="visit")

    def _score_columns(self, rows: pd.DataFrame, name: str) -> dict[str, str]:
        """Of a table with both scores on one row. They end in the names of data.visits, or else in pre and post."""
        named = {ours: f"{name}_{plain(theirs)}" for ours, theirs in self.visits.items()}
        return {visit: column if column in rows else f"{name}_{visit}" for visit, column in named.items()}

    def _scores(self, rows: pd.DataFrame, name: str, cohort: Cohort, where: str) -> pd.DataFrame | None:
        """Each subject's score before and after, or None if the table has no such columns."""
        if set((columns := self._score_columns(rows, name)).values()) <= set(rows):
            scores = {visit: numbers(rows, column) for visit, column in columns.items()}
            if columns["post"] != (wanted := f"{name}_{plain(self.visits['post'])}"):
                log.warning(f"{where} has no column {wanted}, so the follow-up score is {columns['post']}.")
        elif name in rows:
            scores = {visit: numbers(rows, name).where(rows["visit"] == visit) for visit in ("pre", "post")}
        else:
            return None
        low, high = self.score_range
        for visit, values in scores.items():
            for row in values.index[(values < low) | (values > high)]:
                cohort.problems.append(
                    f"{where}, row {row}: the {name} of {rows['subject'][row]}, {values[row]:g}, is outside the "
                    f"scale of {low:g} to {high:g}. Correct it, leave it empty, or set data.score_range."
                )
            distinct = values.groupby(rows["subject"]).nunique()
            if (distinct > 1).any():
                names = listed(distinct.index[distinct > 1])
                cohort.problems.append(f"{where}: {names} has several {name} scores for the visit {visit}.")
        return pd.DataFrame(scores).groupby(rows["subject"]).first().astype(np.float64)


def _rule(threshold: float, questionnaire: str, visit: str) -> str:
    return f"a fall of {threshold:g} in {plain(questionnaire)} by the visit {plain(visit)}"


def _questionnaires(rows: pd.DataFrame) -> list[str]:
    """The columns that look like scores before and after."""
    pairs = [name.removesuffix("_pre") for name in rows if f"{name.removesuffix('_pre')}_post" in rows]
    return pairs + [name for name in rows if name in QUESTIONNAIRES]
