"""`data=pooled`: several cohorts on the sites that they share."""

import logging
from collections import Counter
from pathlib import Path

import pandas as pd
from pydantic import Field

from tinnitus_lightning.data.sources.eeg import EegSource
from tinnitus_lightning.data.study import Cohort
from tinnitus_lightning.errors import Problems, listed
from tinnitus_lightning.io.eeg.recordings import Reading

log = logging.getLogger(__name__)

_OF_MEMBERS = ("positive", "negative", "columns", "sfreq", "channels", "key", "cap", "rename", "scale")


class Pooled(EegSource):
    cohorts: list[EegSource] = Field(min_length=1)

    def list_cohort(self, labelled: bool) -> Cohort:
        self._warn_of_idle_settings()
        problems, unknown, tables, simulated = Problems(), Problems(), [], False
        has_third_label = False
        origin: list[str] = []
        left_out: dict[str, str] = {}
        for name, member in self._members().items():
            with problems.gathering():
                # One member may hold a single class, so only the pool is checked for two.
                cohort = member.cohort(labelled, trainable=False)
                rows = cohort.rows.assign(cohort=name)
                tables.append(
                    rows.assign(subject=f"{name}/" + rows["subject"], recording=f"{name}/" + rows["recording"])
                )
                problems += cohort.problems
                unknown += cohort.unknown_labels
                simulated |= cohort.simulated
                has_third_label |= cohort.has_third_label
                origin += [f"{name}: {line}" for line in cohort.origin]
                left_out |= {f"{name}/{subject}": reason for subject, reason in cohort.left_out.items()}
        if len(tables) < len(self.cohorts):
            problems.raise_any()
        return Cohort(
            pd.concat(tables),
            simulated=simulated,
            problems=problems,
            unknown_labels=unknown,
            origin=origin,
            left_out=left_out,
            has_third_label=has_third_label,
        )

    def reading(self, row: pd.Series) -> Reading:
        return self._members()[row["cohort"]].reading(row)

    def all_caveats(self) -> list[str]:
        return self.caveats + [caveat for member in self.cohorts for caveat in member.caveats]

    def _warn_of_idle_settings(self) -> None:
        given = {name: value for name in _OF_MEMBERS if (value := getattr(self, name)) and value != 1}
        if idle := [name for name, value in given.items() if all(getattr(own, name) != value for own in self.cohorts)]:
            log.warning(f"The pool's {listed(idle)} reaches no cohort, as each has its own. Set it in data.cohorts.")
        if any(member.sites for member in self.cohorts):
            log.warning("A pooled cohort's own sites are not used. Set data.sites for the whole pool.")

    def _members(self) -> dict[str, EegSource]:
        names = [
            Path(getattr(member, "root", None) or member.name).name if member.name == "cohort" else member.name
            for member in self.cohorts
        ]
        counts = Counter(names)
        unique = [name if counts[name] == 1 else f"{name}-{i + 1}" for i, name in enumerate(names)]
        return dict(zip(unique, self.cohorts, strict=True))
