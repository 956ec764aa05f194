"""Event-related power over time and frequency."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy.fft
from pydantic import PositiveFloat, PositiveInt

from tinnitus_lightning.settings import Settings

_REACH = 3  # standard deviations of a wavelet's envelope
_SIZE_STEP = 128  # so that neighbouring frequencies share their trials' spectra


class Wavelet(Settings):
    kind: Literal["cgau", "morlet"]
    order: PositiveInt
    cycles: PositiveFloat

    def kernel(self, hz: float, sfreq: float) -> np.ndarray:
        """Scaled so that a sine of amplitude 1 at `hz` has a coefficient of size 1."""
        if self.kind == "morlet":
            import mne

            wave = mne.time_frequency.morlet(sfreq, hz, self.cycles, zero_mean=True)
        else:
            half = int(5 * self.deviation(hz) * sfreq)
            x = np.arange(-half, half + 1) / (np.sqrt(2) * self.deviation(hz) * sfreq)
            # The derivatives of exp(-ix - x^2) are Hermite polynomials of x + i/2 times itself.
            hermite = np.polynomial.hermite.hermval(x + 0.5j, [0] * self.order + [1])
            wave = np.conj(hermite * np.exp(-1j * x - x**2))
        times = np.arange(len(wave)) / sfreq
        return 2 * wave / np.abs(wave @ np.exp(-2j * np.pi * hz * times))

    def deviation(self, hz: float) -> float:
        """Of the Gaussian envelope, in seconds."""
        if self.kind == "morlet":
            return self.cycles / (2 * np.pi * hz)
        peak = (1 + np.sqrt(1 + 8 * self.order)) / 2  # where the spectrum w^p exp(-(w - 1)^2 / 4) is highest
        return peak / (2 * np.pi * hz * np.sqrt(2))


def trial_power(
    piece: np.ndarray,
    sfreq: float,
    starts: Sequence[int],
    n_times: int,
    frequencies: np.ndarray,
    wavelet: Wavelet,
) -> tuple[np.ndarray, np.ndarray]:
    """Transform the trials of an unbroken piece (n_chans, n_samples), each with all around it that a wavelet reaches.

    Returns each trial's power as a mean over channels, and the coefficients of the channels' mean,
    both (n_trials, n_frequencies, n_times). Points that the piece's edges reach are NaN.
    """
    samples = np.add.outer(np.asarray(starts, dtype=int), np.arange(n_times))
    power = np.empty((len(samples), len(frequencies), n_times), dtype=np.float32)
    coefficients = np.empty(power.shape, dtype=np.complex64)
    centred = (piece - piece.mean(axis=1, keepdims=True)).astype(np.float32)
    spectra = np.empty(0)
    for i, hz in enumerate(frequencies):
        kernel = wavelet.kernel(hz, sfreq)
        size = scipy.fft.next_fast_len(_SIZE_STEP * -(-(n_times + len(kernel)) // _SIZE_STEP))
        margin = (size - n_times) // 2
        if size != spectra.shape[-1]:
            around = samples[:, :1] + np.arange(size)
            spectra = scipy.fft.fft(np.pad(centred, [(0, 0), (margin, size)])[:, around])
        whole = scipy.fft.ifft(spectra * scipy.fft.fft(kernel, size).astype(np.complex64), overwrite_x=True)
        transformed = whole[..., margin + (len(kernel) - 1) // 2 :][..., :n_times]
        edge = round(_REACH * wavelet.deviation(hz) * sfreq)
        unresolved = (samples < edge) | (samples >= piece.shape[1] - edge)
        power[:, i] = np.where(unresolved, np.nan, (transformed.real**2 + transformed.imag**2).mean(axis=0))
        coefficients[:, i] = np.where(unresolved, np.nan, transformed.mean(axis=0))
    return power, coefficients
