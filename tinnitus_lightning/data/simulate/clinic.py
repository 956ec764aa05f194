"""A simulated tinnitus clinic, with its sheet as such a clinic keeps it."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.data.simulate.cohorts import Diagnosis, Rows

_FREQUENCIES = (250, 500, 1000, 2000, 3000, 4000, 6000, 8000)
_FIRST_VISIT = date(2024, 1, 8)
_LOUDEST = 100  # dB HL that the audiometer gives


class Clinic(Diagnosis):
    """The EEG of `Diagnosis`. Patients also hear high tones worse, and only they have a THI, a duration and a side.

    The sheet has the clinic's own headings, and a birth date and a note that no result may hold.
    """

    def rows(self, folder: Path) -> Rows:
        rng = np.random.default_rng([self.seed, self.subjects, 1])
        for row in super().rows(folder):
            is_patient, age = row["label"] == "tinnitus", int(str(row["age"]))
            born = _FIRST_VISIT - timedelta(days=round(365.25 * age) + int(rng.integers(1, 360)))
            sheet = {"ID": row["subject"], "Group": str(row["label"]).title(), "EEG file": row["path"]}
            sheet |= {"Date of birth": born.isoformat(), "Age": age, "Sex": rng.choice(["F", "M"])}
            symptoms = {
                "THI": 2 * int(rng.integers(4, 45)),
                "Duration (months)": int(rng.lognormal(3.6, 0.9)),
                "Side": rng.choice(["left", "right", "bilateral"]),
            }
            sheet |= {heading: value if is_patient else pd.NA for heading, value in symptoms.items()}
            sheet |= _audiogram(rng.normal(20 * is_patient, 11) + 0.3 * (age - 45), rng)
            yield sheet | {"Notes": "prefers to come in the morning" if rng.random() < 0.2 else ""}


def _audiogram(loss: float, rng: np.random.Generator) -> dict[str, object]:
    """`loss` is in dB, at about 4 kHz. It grows with the frequency."""
    cells: dict[str, object] = {}
    for ear in "RL":
        for step, hz in enumerate(_FREQUENCIES):
            level = 5 * round((10 + 2 * step + loss * (0.15 + step / 6) + rng.normal(0, 4)) / 5)
            cells[f"{ear} {hz}"] = "NR" if level > _LOUDEST else max(level, -10)
    return cells
