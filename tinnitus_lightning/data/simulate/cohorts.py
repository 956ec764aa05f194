"""The simulated EEG cohorts: diagnosis, therapy outcome and therapy monitoring."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from tinnitus_lightning.data.cache import Cache, key_of
from tinnitus_lightning.data.simulate.eeg import Person, Rhythm, write_edf
from tinnitus_lightning.data.sources.folder import Folder
from tinnitus_lightning.data.sources.outcome import Outcome
from tinnitus_lightning.data.sources.tables import SIMULATED_MARK, Listing
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.atomic import write_text
from tinnitus_lightning.io.tabular.tables import write_table
from tinnitus_lightning.settings import Settings

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
CAPS = {
    19: _TEN_TWENTY,
    32: [*_TEN_TWENTY, *"AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz".split()],
    128: [f"E{number}" for number in range(1, 129)],
}
Rows = Iterator[dict[str, object]]


class Simulation(Settings):
    """Writes a folder that is read like any other."""

    effect: NonNegativeFloat
    seed: NonNegativeInt

    def rows(self, folder: Path) -> Rows:
        raise NotImplementedError

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_table(folder / "recordings.csv", pd.DataFrame(self.rows(folder)))
        write_text(folder / SIMULATED_MARK, "These recordings are simulated. No person was measured.\n")

    def cached(self, cache: Path) -> Path:
        return Cache(cache).folder("simulated", key_of(type(self).__name__, self.model_dump()), self.write)


class EegSimulation(Simulation):
    subjects: int = Field(ge=2)
    n_chans: Literal[19, 32, 128]
    sfreq: int = Field(ge=100)
    seconds: PositiveInt

    def people(self) -> Iterator[tuple[str, int, Person, np.random.Generator]]:
        for number in range(self.subjects):
            rng = np.random.default_rng([self.seed, number])
            yield f"sim-{number + 1:03}", number % 2, Person(CAPS[self.n_chans], rng), rng

    def strength(self, label: int, rng: np.random.Generator) -> float:
        """Both classes have a planted rhythm, and their strengths overlap."""
        return rng.lognormal(self.effect * label, 0.3)


class Diagnosis(EegSimulation):
    """Patients have more theta and gamma over the left temporal lobe."""

    def rows(self, folder: Path) -> Rows:
        for subject, label, person, rng in self.people():
            rhythms = [
                Rhythm("T7", 6, 1, 0.3 * self.strength(label, rng)),
                Rhythm("T7", 37, 4, 0.2 * self.strength(label, rng)),
            ]
            data = person.record(self.sfreq, self.seconds, rhythms, rng)
            write_edf(folder / f"{subject}.edf", data, self.sfreq, person.channels)
            name = ("control", "tinnitus")[label]
            yield {"subject": subject, "label": name, "path": f"{subject}.edf", "age": rng.integers(20, 70)}


class Therapy(EegSimulation):
    """Responders have more frontal alpha beforehand, and treatment raises everyone's beta around C4."""

    def rows(self, folder: Path) -> Rows:
        for subject, label, person, rng in self.people():
            alpha = Rhythm("Fz", 10, 1.5, 0.6 * self.strength(label, rng))
            before = rng.uniform(40, 80)
            after = before - (rng.uniform(8, 30) if label else rng.uniform(-8, 3))
            for visit, score, beta in (("pre", before, 0.2), ("post", after, 1.5)):
                data = person.record(self.sfreq, self.seconds, [alpha, Rhythm("C4", 20, 3, beta)], rng)
                path = f"{subject}_{visit}.edf"
                write_edf(folder / path, data, self.sfreq, person.channels)
                yield {"subject": subject, "visit": visit, "path": path, "tfi": round(score, 1)}


class Monitoring(EegSimulation):
    """Frontal alpha rises after encoding and falls after recognition; more so once a patient has improved."""

    def rows(self, folder: Path) -> Rows:
        times = np.arange(self.sfreq * self.seconds) / self.sfreq
        for subject, improved, person, rng in self.people():
            for visit in ("pre", "post"):
                depth = 0.2 + self.effect * improved * (visit == "post")
                onsets = np.arange(3, self.seconds - 4, 2.5)
                onsets = np.round(onsets + rng.uniform(0, 0.3, len(onsets)), 3)
                names = rng.permutation(np.resize(["encoding", "recognition"], len(onsets)))
                envelope = np.ones_like(times)
                for onset, name in zip(onsets, names, strict=True):
                    envelope[(times > onset + 0.1) & (times < onset + 1)] = np.exp(
                        depth if name == "encoding" else -depth
                    )
                data = person.record(self.sfreq, self.seconds, [Rhythm("Fz", 10, 1, envelope)], rng)
                path = f"{subject}_{visit}.edf"
                write_edf(folder / path, data, self.sfreq, person.channels, list(zip(onsets, names, strict=True)))
                yield {
                    "subject": subject,
                    "visit": visit,
                    "path": path,
                    "thi": ("unchanged", "improved")[improved],
                }


class SimulatedFolder(Folder):
    simulation: Simulation

    def find_rows(self, needed: list[str]) -> Listing:
        if self.root is not None:
            raise UserError(f"data={self.name} is simulated. To read {self.root}, add data=cohort or data=outcome.")
        return Folder.find_rows(self.model_copy(update={"root": self.simulation.cached(self.cache)}), needed)


class SimulatedOutcome(Outcome, SimulatedFolder):
    pass
