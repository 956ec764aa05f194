"""Two simulated clinics of the sizes in the DSUDA paper."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import scipy.ndimage
from pydantic import NonNegativeFloat, NonNegativeInt

from tinnitus_lightning.data.simulate.cohorts import Rows, Simulation
from tinnitus_lightning.data.sources.abr import Abr
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.abr import EARS
from tinnitus_lightning.io.tables import write_table
from tinnitus_lightning.settings import Settings

# Waves I to V, and the trough after V.
_LATENCY_MS = np.array([1.6, 2.7, 3.7, 4.9, 5.6, 6.6])
_MICROVOLTS = np.array([0.35, 0.12, 0.3, 0.18, 0.5, -0.35])
_WIDTH_MS = np.array([0.22, 0.2, 0.25, 0.22, 0.3, 0.45])


class Clinic(Simulation):
    """Wave I is smaller in tinnitus. The target's amplifier is slower and adds a baseline hump."""

    clinic: Literal["source", "target"]
    shift: NonNegativeFloat

    def rows(self, folder: Path) -> Rows:
        is_target = self.clinic == "target"
        n_subjects, n_traces, n_times, duration = (40, 80, 131, 8) if is_target else (38, 408, 500, 10)
        times = np.arange(n_times) * duration / n_times
        shift = self.shift * is_target
        for number, traces in enumerate(np.array_split(np.arange(n_traces), n_subjects)):
            rng = np.random.default_rng([self.seed, is_target, number])
            subject, label = f"sim-{number + 1:03}", number % 2
            sizes = _MICROVOLTS * rng.lognormal(0, 0.15, len(_MICROVOLTS))
            sizes[0] *= np.exp(-self.effect * label)
            latencies = _LATENCY_MS + rng.normal(0, 0.08) + rng.normal(0, 0.04, len(_LATENCY_MS)) + 0.15 * shift
            for take in range(len(traces)):
                # The source records one ear of each subject again and again, and the target both once.
                ear = take if is_target else number // 2 % 2
                level = 102 if is_target else (90, 100)[take % 2]
                waves = np.exp(
                    -0.5 * ((times[:, None] - latencies - 0.08 * ear + 0.01 * (level - 100)) / _WIDTH_MS) ** 2
                )
                amplitude = waves @ (sizes * np.where(np.arange(len(sizes)) == 2, 1 + 0.25 * ear, 1))
                amplitude += 0.12 * shift * np.exp(-0.5 * ((times - 1.5) / 1.2) ** 2)
                noise = scipy.ndimage.gaussian_filter1d(rng.normal(size=n_times), 0.12 * n_times / duration)
                amplitude += 0.025 * noise / noise.std()
                path = f"{subject}_{take + 1}.csv"
                write_table(folder / path, pd.DataFrame({"time_ms": times.round(5), "amplitude": amplitude.round(5)}))
                name = ("control", "tinnitus")[label]
                yield {"subject": subject, "label": name, "ear": EARS[ear], "level": level, "path": path}


class Clinics(Settings):
    effect: NonNegativeFloat
    shift: NonNegativeFloat
    seed: NonNegativeInt


class SimulatedAbr(Abr):
    simulation: Clinics

    def clinics(self) -> dict[str, Path | None]:
        if self.source or self.target:
            raise UserError(f"data={self.name} is simulated. To read your own traces, use data=abr.")
        return {
            clinic: Clinic(clinic=clinic, **self.simulation.model_dump()).cached(self.cache)
            for clinic in ("source", "target")
        }
