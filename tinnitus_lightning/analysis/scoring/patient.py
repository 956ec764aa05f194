"""One new person beside a run's held-out subjects."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Patient:
    by_fold: list[float]  # the probability that each fold's model gives
    held_out: pd.DataFrame  # the run's subjects: label and probability
    run_verdict: list[str]
    contributions: pd.DataFrame | None  # kind, name and contribution; None if the run measured none

    @property
    def probability(self) -> float:
        return sum(self.by_fold) / len(self.by_fold)

    def above(self, label: int) -> tuple[int, int]:
        """How many held-out subjects of this class scored lower, and of how many."""
        others = self.held_out["probability"][self.held_out["label"] == label]
        return int((others < self.probability).sum()), len(others)
