"""EEG as cortical sources mixed onto the scalp, with a signature for each person."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
import scipy.fft

from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.io.eeg.stream import Event

_BACKGROUND_SOURCES = 40
_MICROVOLTS = 10.0


@dataclass(frozen=True)
class Rhythm:
    site: str
    hz: float
    width_hz: float
    amplitude: float | np.ndarray  # against a background of 1; an array is an envelope over time


class Person:
    """The sources, spectral slope, alpha peak and electrode gains that stay the same between visits."""

    def __init__(self, channels: Sequence[str], rng: np.random.Generator) -> None:
        self.channels = list(channels)
        self.electrodes = positions(channels)
        # Everyone has the same sources, each a little displaced and of its own strength.
        places = np.random.default_rng(0).normal(size=(_BACKGROUND_SOURCES, 3))
        places[:, 2] = np.abs(places[:, 2])
        places = places / np.linalg.norm(places, axis=1, keepdims=True) + rng.normal(0, 0.08, places.shape)
        mixing = self._spread(places) * rng.lognormal(0, 0.25, _BACKGROUND_SOURCES)
        self.mixing = mixing / np.sqrt((mixing**2).sum(axis=1).mean())
        self.slope = rng.uniform(0.8, 1.3)
        self.alpha = Rhythm("POz", rng.normal(10, 0.7), 0.7, rng.lognormal(0, 0.3))
        self.gains = rng.lognormal(0, 0.08, (len(channels), 1))

    def record(self, sfreq: int, seconds: int, rhythms: Sequence[Rhythm], rng: np.random.Generator) -> np.ndarray:
        """Microvolts (n_chans, n_times)."""
        n_times = sfreq * seconds
        frequencies = scipy.fft.rfftfreq(n_times, 1 / sfreq)

        def noise(count: int, gain: np.ndarray) -> np.ndarray:
            white = scipy.fft.rfft(rng.normal(size=(count, n_times)))
            return scipy.fft.irfft(white * gain, n_times) / np.sqrt(np.mean(gain**2))

        data = self.mixing @ noise(_BACKGROUND_SOURCES, np.maximum(frequencies, 1) ** (-self.slope / 2))
        for rhythm in (self.alpha, *rhythms):
            wave = noise(1, np.exp(-0.5 * ((frequencies - rhythm.hz) / rhythm.width_hz) ** 2))
            data += self._spread(positions([rhythm.site])) * wave * rhythm.amplitude
        return _MICROVOLTS * self.gains * (data + rng.normal(0, 0.3, data.shape))

    def _spread(self, places: np.ndarray) -> np.ndarray:
        """(n_chans, n_sources): a source fades with its distance from an electrode."""
        return np.exp(-np.sum((self.electrodes[:, None] - places) ** 2, axis=2) / 0.45)


def write_edf(
    path: Path, data: np.ndarray, sfreq: float, channels: Sequence[str], events: Sequence[Event] = ()
) -> None:
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV")
        for name, row in zip(channels, data, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(onset, None, name) for onset, name in events]
    edfio.Edf(signals, annotations=annotations or None).write(path)
