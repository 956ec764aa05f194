"""ABR clinics that share no code with `data=abr_demo`: other wave shapes, noise, amplifiers, delays and rates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.signal

from tinnitus_lightning.data.sources.tables import SIMULATED_MARK

_RATE = 96_000
_PEAKS_MS = np.array([1.55, 2.7, 3.75, 4.95, 5.65])
_HEIGHTS = np.array([0.28, 0.1, 0.26, 0.16, 0.42])
# The waves that each effect scales, or delays by so many ms.
EFFECTS = {
    "wave I smaller": {"sizes": [0.6, 1, 1, 1, 1]},
    "wave V larger": {"sizes": [1, 1, 1, 1, 1.6]},
    "wave V later": {"delays": [0, 0, 0, 0.25, 0.25]},
    "all waves later": {"delays": [0.3] * 5},
}


@dataclass(frozen=True)
class Site:
    subjects: int
    band: tuple[float, float]
    order: int
    delay_ms: float
    gain: float
    sfreq: int
    duration_ms: float
    noise: float  # microvolts
    prevalence: float = 0.5

    @classmethod
    def at_random(cls, rng: np.random.Generator, prevalence: float = 0.5) -> "Site":
        return cls(
            subjects=40,
            band=(rng.choice([30, 100, 150]), rng.choice([1500, 2000, 3000])),
            order=rng.choice([1, 2]),
            delay_ms=rng.uniform(0, 0.9),
            gain=rng.lognormal(0, 1),
            sfreq=rng.choice([12_000, 16_000, 24_000, 48_000]),
            duration_ms=rng.choice([9, 10, 12]),
            noise=rng.uniform(0.02, 0.04),
            prevalence=prevalence,
        )

    def table(self, effect: str, rng: np.random.Generator) -> pd.DataFrame:
        """A wide table with both ears of each subject."""
        times = np.arange(-20, self.duration_ms, 1000 / _RATE)
        amplifier = scipy.signal.bessel(self.order, self.band, "bandpass", fs=_RATE, output="sos", norm="mag")
        kept = np.flatnonzero(times >= -1e-9)[:: _RATE // self.sfreq]
        rows, traces = [], []
        for number in range(self.subjects):
            label = int(number < round(self.prevalence * self.subjects))
            changes = EFFECTS[effect] if label else {}
            peaks = _PEAKS_MS + rng.normal(0, 0.09) + rng.normal(0, 0.035, 5).cumsum() + changes.get("delays", 0)
            heights = _HEIGHTS * rng.lognormal(0, 0.25) * rng.lognormal(0, 0.14, 5) * changes.get("sizes", 1)
            for ear in ("left", "right"):
                lags = times[:, None] - peaks - self.delay_ms - rng.normal(0, 0.03)
                # Each wave has a trough of its own, and all ride on a slow one.
                shapes = np.exp(-((lags / 0.27) ** 2)) - 0.55 * np.exp(-(((lags - 0.5) / 0.36) ** 2))
                slow = 0.5 * heights[4] * np.exp(-((lags[:, 4] / 2) ** 2)) * np.tanh(0.3 - lags[:, 4])
                pink = scipy.signal.lfilter([1], [1, -0.97], rng.normal(size=len(times)))
                response = shapes @ (heights * rng.lognormal(0, 0.07, 5)) + slow
                signal, noise = scipy.signal.sosfilt(amplifier, [response, pink])
                traces.append(self.gain * (signal + self.noise * noise / noise.std())[kept])
                rows.append({"subject": f"p{number}", "label": label, "ear": ear})
        return pd.DataFrame(rows).join(pd.DataFrame(traces, columns=np.abs(times[kept]).round(5)))


def two_clinics(effect: str, prevalence: float, seed: int) -> list[pd.DataFrame]:
    rng = np.random.default_rng([seed, 77])
    return [Site.at_random(rng, share).table(effect, rng) for share in (0.5, prevalence)]


def write_clinics(folder: Path, effect: str, prevalence: float, seed: int) -> None:
    for name, table in zip(("source", "target"), two_clinics(effect, prevalence, seed), strict=True):
        (folder / name).mkdir(parents=True)
        table.to_csv(folder / name / "recordings.csv", index=False, float_format="%.5g")
        (folder / name / SIMULATED_MARK).touch()
