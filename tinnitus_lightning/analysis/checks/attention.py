"""Which recordings of a cohort most need a look, and why. It only sets an order: nothing is left out because of it."""

from dataclasses import dataclass

import numpy as np
import scipy.signal

from tinnitus_lightning.analysis.checks.recording_checks import PLAUSIBLE_MICROVOLTS
from tinnitus_lightning.data.cleaned import CleanedRecording
from tinnitus_lightning.errors import listed
from tinnitus_lightning.signal.artefacts import noisy_channels
from tinnitus_lightning.signal.eeg import Eeg, butterworth

UNUSABLE = 100.0  # the weight of a concern that would stop training
_NOISY_LIMIT = 4  # as clean=mecrl_paper sets clean.bad_channels
_LARGE_WINDOW = 6  # times the recording's usual range from peak to peak
_LEAST_PROPORTION = 0.1
_MAINS_DECIBELS = 10
_ODD_AMPLITUDE = 3  # times the cohort's median
_ODD_SPECTRUM_DECIBELS = 4
_FEWEST_TO_COMPARE = 5
_COMPARED_HZ = (2, 30)


@dataclass(frozen=True)
class Concern:
    """A reason to look at a recording. A weight of 1 is as much as one bad channel."""

    weight: float
    text: str


@dataclass(frozen=True)
class Spectrum:
    """Power in µV²/Hz, as (n_chans, n_frequencies)."""

    hz: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, eeg: Eeg) -> "Spectrum":
        """Welch's estimate in segments of up to 2 s, none of which crosses a cut."""
        length = min(round(2 * eeg.sfreq), max(piece.shape[1] for piece in eeg.pieces))
        pieces = [piece for piece in eeg.pieces if piece.shape[1] >= length]
        powers = [scipy.signal.welch(piece, eeg.sfreq, nperseg=length)[1] for piece in pieces]
        power = np.average(powers, axis=0, weights=[piece.shape[1] for piece in pieces])
        return cls(np.fft.rfftfreq(length, 1 / eeg.sfreq)[1:], power[:, 1:])

    def decibels_at(self, hz: np.ndarray) -> np.ndarray:
        """The level of the median channel."""
        return np.interp(hz, self.hz, 10 * np.log10(np.median(self.power, axis=0) + 1e-30))


def bad_channels(recording: CleanedRecording) -> dict[str, str]:
    """What is wrong with each bad channel, whether or not the cleaning repairs it."""
    before = recording.before
    without_drift = before.map(lambda piece: butterworth(piece, before.sfreq, 1, None, 4))
    noisy = np.array(before.channels)[noisy_channels(without_drift.joined(), _NOISY_LIMIT)].tolist()
    faults = dict.fromkeys([*noisy, *recording.removals.interpolated], "noisy")
    faults |= dict.fromkeys(recording.quality.clipped, "clipped") | dict.fromkeys(recording.quality.flat, "flat")
    return {name: faults[name] for name in before.channels if name in faults}


def concerns_of(recording: CleanedRecording, bad: dict[str, str], cleaned: Spectrum | None) -> list[Concern]:
    """The concerns about one recording. `bad` is from `bad_channels`, and `cleaned` is the spectrum afterwards."""
    concerns = []
    if recording.refusal:
        concerns.append(Concern(UNUSABLE, f"It cannot be cleaned: {recording.refusal.rstrip('.')}"))
    elif len(recording.quality.flat) == len(recording.before.channels):
        return [Concern(UNUSABLE, "Every channel is flat")]
    elif not recording.is_kept.any():
        concerns.append(Concern(UNUSABLE, "No window is left"))
    low, high = PLAUSIBLE_MICROVOLTS
    if not low <= recording.quality.amplitude <= high:
        concerns.append(Concern(10, f"An amplitude of {recording.quality.amplitude:.3g} µV suggests a wrong unit"))
    repaired = [f"{name} ({fault})" for name, fault in bad.items() if name in recording.removals.interpolated]
    if repaired:
        concerns.append(Concern(len(repaired) / 2, f"Interpolated: {listed(repaired, 6)}"))
    kept = [f"{name} ({fault})" for name, fault in bad.items() if name not in recording.removals.interpolated]
    if kept:
        concerns.append(Concern(min(len(kept), 20), f"Bad channels that are still used: {listed(kept, 6)}"))
    for text, proportion in _proportions(recording, bad).items():
        if proportion >= _LEAST_PROPORTION:
            concerns.append(Concern(5 * proportion, f"{proportion:.0%} {text}"))
    if cleaned is not None:
        concerns += _mains(cleaned)
    return concerns


def concerns_in_cohort(amplitudes: np.ndarray, hz: np.ndarray, decibels: np.ndarray) -> list[list[Concern]]:
    """How each recording differs from the others in amplitude and spectrum. `decibels` has a row for each."""
    concerns: list[list[Concern]] = [[] for _ in amplitudes]
    if len(amplitudes) < _FEWEST_TO_COMPARE:
        return concerns
    ratios = (amplitudes + 1e-30) / (np.median(amplitudes) + 1e-30)
    low, high = _COMPARED_HZ
    compared = decibels[:, (hz >= low) & (hz <= high)]
    departures = (compared - np.median(compared, axis=0)).std(axis=1)  # whatever the gain
    limit = max(_ODD_SPECTRUM_DECIBELS, 2 * np.median(departures))
    for found, ratio, departure in zip(concerns, ratios, departures, strict=True):
        if not 1 / _ODD_AMPLITUDE <= ratio <= _ODD_AMPLITUDE:
            weight = min(3 * abs(np.log10(ratio)), 10)
            found.append(Concern(weight, f"Its amplitude is {ratio:.3g} times the cohort's median"))
        if departure > limit:
            found.append(Concern(departure / limit, "Its spectrum has an unusual shape for this cohort"))
    return concerns


def _proportions(recording: CleanedRecording, bad: dict[str, str]) -> dict[str, float]:
    """Proportions that are best near zero, by the words that follow them in a concern."""
    removals = recording.removals
    chosen = recording.duration - recording.seconds_unused("crop", "during")
    dropped = recording.seconds_unused("bad", "dead", "short", "rejected")
    proportions = {"of the EEG is dropped": min(dropped / chosen, 1)}  # resampling rounds each piece's length up
    if removals.rebuilt is not None:
        proportions["of the samples were rebuilt by ASR"] = float(removals.rebuilt.mean())
    if len(removals.components) > removals.n_components / 4:  # a few are usual
        proportions["of the components were removed"] = len(removals.components) / removals.n_components
    is_good = [name not in bad for name in recording.before.channels]
    ranges = np.ptp(recording.windows()[:, is_good], axis=2)
    if ranges.size:
        is_large = ranges.max(axis=1) > _LARGE_WINDOW * np.median(ranges)
        proportions["of the windows in use have large artefacts"] = float(is_large.mean())
    return proportions


def _mains(spectrum: Spectrum) -> list[Concern]:
    concerns = []
    for hz in (50, 60):
        if hz + 2 <= spectrum.hz[-1]:
            below, peak, above, typical = spectrum.decibels_at(np.array([hz - 2, hz, hz + 2, 20]))
            # A peak that the low-pass has pushed far below the EEG does no harm.
            if peak - max(below, above) > _MAINS_DECIBELS and peak > typical - _MAINS_DECIBELS:
                concerns.append(Concern(1, f"{hz} Hz mains noise is left"))
    return concerns
