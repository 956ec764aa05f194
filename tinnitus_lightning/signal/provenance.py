"""Traces of how a recording was made, from its first minute before any cleaning."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.signal

from tinnitus_lightning.signal.eeg import flat_channels, resample

_SECONDS = 60
_SEGMENT_SECONDS = 4
_HIGHEST_RATE = 256.0


def provenance(
    read: Callable[[int, int], np.ndarray], spans: Sequence[tuple[int, int]], sfreq: float
) -> dict[str, float]:
    """Measures of the filters, mains noise, reference and amplitude, in dB. NaN if the rate is too low for one."""
    rate, remaining = min(sfreq, _HIGHEST_RATE), round(_SECONDS * sfreq)
    pieces = []
    for start, stop in sorted(spans, key=lambda span: span[1] - span[0] < sfreq):  # those under a second come last
        if remaining > 0:
            end = min(stop, start + max(remaining, round(sfreq)))
            pieces.append(resample(read, (start, end), sfreq, rate))
            remaining -= stop - start
    flat = flat_channels(np.hstack(pieces))
    pieces = [piece if flat.all() else piece[~flat] for piece in pieces]

    size = round(_SEGMENT_SECONDS * rate)
    spectra = [scipy.signal.welch(piece, rate, nperseg=min(size, piece.shape[1]), nfft=size)[1] for piece in pieces]
    power = np.average(spectra, axis=0, weights=[piece.shape[1] for piece in pieces])
    hz, spectrum = np.fft.rfftfreq(size, 1 / rate), np.median(_decibels(power), axis=0)

    def level(low: float, high: float) -> float:
        return float(spectrum[(hz >= low - 0.01) & (hz <= high + 0.01)].mean()) if high < rate / 2 else np.nan

    def peak(mains: float) -> float:
        return level(mains - 0.25, mains + 0.25) - (level(mains - 3, mains - 2) + level(mains + 2, mains + 3)) / 2

    centred = np.hstack([piece - piece.mean(axis=1, keepdims=True) for piece in pieces])
    variance = centred.var(axis=1)
    return {
        "high_pass": level(0.25, 0.5) - level(1.5, 2.5),
        # Against a band above gamma, so that a true rhythm there does not pass for a filter.
        "low_pass": level(53, 57) - level(45, 47),
        "mains_50": peak(50),
        "mains_60": peak(60),
        "common_share": float(_decibels(centred.mean(axis=0).var() / (variance.mean() + 1e-30))),
        "amplitude": float(np.median(_decibels(variance))),
    }


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-30)
