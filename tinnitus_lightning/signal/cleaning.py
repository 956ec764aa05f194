"""The one cleaning chain of every EEG method."""

from typing import Literal

import numpy as np
import scipy.signal
import scipy.stats
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, field_validator, model_validator

from tinnitus_lightning.io.eeg.channels import find_channels
from tinnitus_lightning.settings import Names, Settings, Share
from tinnitus_lightning.signal import artefacts
from tinnitus_lightning.signal.eeg import Eeg, butterworth, flat_channels

Artefact = Literal["eye blink", "muscle artifact", "heart beat", "line noise", "channel noise"]


class Cleaning(Settings):
    """Each step is off unless set. conf/clean/ explains them."""

    highpass: PositiveFloat | None = None
    lowpass: PositiveFloat | None = None
    order: PositiveInt = 4
    notch: PositiveFloat | None = None
    bad_channels: PositiveFloat | None = None
    reference: Names = []
    asr: PositiveFloat | None = None
    ica: bool = False
    ica_remove: list[Artefact] = []
    ica_threshold: Share = 1.0
    reject: PositiveFloat | None = None
    seed: NonNegativeInt = 0
    gain: PositiveFloat | None = None
    ica_frontal: Share | None = None
    ica_solver: artefacts.Solver = "infomax"

    @field_validator(
        "highpass", "lowpass", "notch", "bad_channels", "reference", "asr", "reject", "gain", mode="before"
    )
    @classmethod
    def _false_is_off(cls, value: object) -> object:
        return None if value is False else value

    @model_validator(mode="after")
    def _check_band(self) -> "Cleaning":
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError("highpass must lie below lowpass")
        return self

    @property
    def does_nothing(self) -> bool:
        steps = (self.highpass, self.lowpass, self.notch, self.bad_channels, self.asr, self.ica, self.reference)
        return not any([*steps, self.gain, self.reject])

    @property
    def averages(self) -> bool:
        return self.reference == ["average"]


def clean(eeg: Eeg, settings: Cleaning, removals: artefacts.Removals | None = None) -> tuple[Eeg, list[str]]:
    """Run the chain. Also returns a phrase for each thing that it removed, and writes the details into `removals`."""
    removed = []
    flat = flat_channels(eeg.joined())
    # Rounding noise in a flat channel would be blown up by a later z-score.
    eeg = eeg.map(lambda piece: np.where(flat[:, None], 0.0, _filter(piece, eeg.sfreq, settings)))
    if settings.bad_channels:
        eeg, phrase = artefacts.repair_channels(eeg, settings.bad_channels, removals)
        removed.append(phrase)
    if settings.asr:
        eeg, phrase = artefacts.remove_bursts(eeg, settings.asr, removals)
        removed.append(phrase)
    if settings.ica:
        frontal = settings.ica_frontal if "eye blink" in settings.ica_remove else None
        eeg, phrase = artefacts.remove_components(
            eeg, settings.ica_remove, settings.ica_threshold, settings.seed, frontal, settings.ica_solver, removals
        )
        removed.append(phrase)
    # Last, so that an artefact in a reference electrode is not first spread over all the others.
    if settings.reference:
        picks = slice(None) if settings.averages else find_channels(settings.reference, eeg.channels, "clean.reference")
        eeg = eeg.map(lambda piece: piece - piece[picks].mean(axis=0))
    if settings.gain:
        # By the median sample, which a few artefacts do not move. For normal noise this is the standard deviation.
        size = np.median(scipy.stats.median_abs_deviation(eeg.joined(), axis=1, scale="normal"))
        factor = settings.gain / size if size > 0 else 1.0
        eeg = eeg.map(lambda piece: piece * factor)
    return eeg, [phrase for phrase in removed if phrase]


def acceptable(windows: np.ndarray, settings: Cleaning) -> np.ndarray:
    """A mask of the windows (n_windows, n_chans, n_times) that stay within the rejection limit."""
    return np.ptp(windows, axis=2).max(axis=1) <= (settings.reject or np.inf)


def _filter(data: np.ndarray, sfreq: float, settings: Cleaning) -> np.ndarray:
    data = butterworth(data, sfreq, settings.highpass, settings.lowpass, settings.order)
    if settings.notch and settings.notch < sfreq / 2:
        notch = scipy.signal.iirnotch(settings.notch, Q=30, fs=sfreq)
        data = scipy.signal.filtfilt(*notch, data, padlen=min(data.shape[1] - 1, int(sfreq)))
    return data
