"""Two simulated clinics of the sizes in the DSUDA paper."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import scipy.ndimage
import scipy.signal
from pydantic import NonNegativeFloat, NonNegativeInt

from tinnitus_lightning.data.simulate.cohorts import Rows, Simulation
from tinnitus_lightning.data.sources.abr import Abr
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.evoked.traces import EARS
from tinnitus_lightning.io.tabular.tables import write_table
from tinnitus_lightning.settings import Settings, Share

# Waves I to V, and the trough after V.
_LATENCY_MS = np.array([1.6, 2.7, 3.7, 4.9, 5.6, 6.6])
_MICROVOLTS = np.array([0.35, 0.12, 0.3, 0.18, 0.5, -0.35])
_WIDTH_MS = np.array([0.22, 0.2, 0.25, 0.22, 0.3, 0.45])
# The share of a latency effect that each wave has: it arises beyond the auditory nerve.
_SLOWED = np.array([0, 0.25, 0.5, 0.85, 1, 1])
_PASS_BANDS_HZ = {"source": (30, 3000), "target": (100, 1500)}
_FILTER_RATE = 100_000
_TARGET_GAIN = 0.6


class Clinics(Settings):
    """The defaults here are those of runs from before each setting."""

    effect: NonNegativeFloat
    shift: NonNegativeFloat
    seed: NonNegativeInt
    latency: NonNegativeFloat = 0.0
    gains: NonNegativeFloat = 0.0
    filters: bool = False
    prevalence: Share = 0.5


class Clinic(Clinics, Simulation):
    """Wave I is smaller in tinnitus, or the waves after it are later. The target is slower and adds a baseline hump."""

    clinic: Literal["source", "target"]

    def rows(self, folder: Path) -> Rows:
        for row, times, amplitude in self.traces():
            table = pd.DataFrame({"time_ms": times.round(5), "amplitude": amplitude.round(5)})
            write_table(folder / str(row["path"]), table)
            yield row

    def traces(self) -> Iterator[tuple[dict[str, object], np.ndarray, np.ndarray]]:
        """Each trace's row of the table, times and microvolts."""
        is_target = self.clinic == "target"
        n_subjects, n_traces, n_times, duration = (40, 80, 131, 8) if is_target else (38, 408, 500, 10)
        times = np.arange(n_times) * duration / n_times
        shift, share = (self.shift, self.prevalence) if is_target else (0.0, 0.5)
        for number, traces in enumerate(np.array_split(np.arange(n_traces), n_subjects)):
            rng = np.random.default_rng([self.seed, is_target, number])
            subject, label = f"sim-{number + 1:03}", int((number + 1) * share) - int(number * share)
            sizes = _MICROVOLTS * rng.lognormal(0, 0.15, len(_MICROVOLTS))
            sizes[0] *= np.exp(-self.effect * label)
            latencies = _LATENCY_MS + rng.normal(0, 0.08) + rng.normal(0, 0.04, len(_LATENCY_MS)) + 0.15 * shift
            latencies += self.latency * label * _SLOWED
            gain = rng.lognormal(0, self.gains) if self.gains else 1.0
            for take in range(len(traces)):
                # The source records one ear of each subject again and again, and the target both once.
                ear = take if is_target else number // 2 % 2
                level = 102 if is_target else (90, 100)[take % 2]
                peaks = latencies + 0.08 * ear - 0.01 * (level - 100)
                heights = gain * sizes * np.where(np.arange(len(sizes)) == 2, 1 + 0.25 * ear, 1)
                amplitude = self._response(times, peaks, heights)
                amplitude += 0.12 * shift * np.exp(-0.5 * ((times - 1.5) / 1.2) ** 2)
                noise = scipy.ndimage.gaussian_filter1d(rng.normal(size=n_times), 0.12 * n_times / duration)
                amplitude += 0.025 * noise / noise.std()
                if self.filters and is_target:
                    amplitude *= _TARGET_GAIN
                name, path = ("control", "tinnitus")[label], f"{subject}_{take + 1}.csv"
                row = {"subject": subject, "label": name, "ear": EARS[ear], "level": level, "path": path}
                yield row, times, amplitude

    def _response(self, times: np.ndarray, peaks: np.ndarray, heights: np.ndarray) -> np.ndarray:
        if not self.filters:
            return waves(times, peaks, heights)
        fine = np.arange(0, times[-1] + 0.1, 1000 / _FILTER_RATE)
        amplifier = scipy.signal.butter(1, _PASS_BANDS_HZ[self.clinic], "bandpass", fs=_FILTER_RATE)
        return np.interp(times, fine, scipy.signal.lfilter(*amplifier, waves(fine, peaks, heights)))


def waves(times: np.ndarray, peaks: np.ndarray = _LATENCY_MS, heights: np.ndarray = _MICROVOLTS) -> np.ndarray:
    """A response without noise. `peaks` and `heights` are of waves I to V and the trough."""
    return np.exp(-0.5 * ((times[:, None] - peaks) / _WIDTH_MS) ** 2) @ heights


class SimulatedAbr(Abr):
    simulation: Clinics

    def clinics(self) -> dict[str, Path | None]:
        if self.source or self.target:
            raise UserError(f"data={self.name} is simulated. To read your own traces, use data=abr.")
        return {
            clinic: Clinic(clinic=clinic, **self.simulation.model_dump()).cached(self.cache)
            for clinic in ("source", "target")
        }
