"""The classical measures of resting EEG, for each channel of one recording."""

from collections.abc import Mapping

import numpy as np
import scipy.signal
import scipy.stats

from tinnitus_lightning.settings import Band

ALPHA_HZ = (7.0, 13.0)
APERIODIC_HZ = (2.0, 40.0)
_PEAKS_HZ = (6.0, 14.0)  # left out of the aperiodic fit
_LEAST_PEAK = 0.2  # in log10, above that fit
_FEWEST_WINDOWS = 5  # for a phase lag index


def spectra(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Welch's spectra: the frequencies, and (n_chans, n_frequencies) in µV²/Hz."""
    hz, power = scipy.signal.periodogram(windows, sfreq, "hann")
    return hz, power.mean(axis=0, dtype=float)


def band_powers(hz: np.ndarray, power: np.ndarray, bands: Mapping[str, Band]) -> np.ndarray:
    """(n_bands, n_chans) in µV². A frequency on the edge of two bands counts half in each."""
    return _shares(hz, bands) @ power.T * (hz[1] - hz[0])


def total_power(hz: np.ndarray, power: np.ndarray, bands: Mapping[str, Band]) -> np.ndarray:
    """Each channel's power at all frequencies that the bands cover. A frequency in two bands counts once."""
    return _shares(hz, bands).any(axis=0) @ power.T * (hz[1] - hz[0])


def _shares(hz: np.ndarray, bands: Mapping[str, Band]) -> np.ndarray:
    lows, highs = np.array(list(bands.values())).T[..., None]
    is_shared_edge = ((hz == lows) | (hz == highs)) & np.isin(hz, np.intersect1d(lows, highs))
    return ((hz >= lows) & (hz <= highs)) / (1 + is_shared_edge)


def exponents_and_peaks(hz: np.ndarray, power: np.ndarray, highest: float) -> tuple[np.ndarray, np.ndarray]:
    """The aperiodic exponent, and the frequency of the alpha peak above that slope, which is NaN without one.

    The fit ends at `highest`, if that is within the usual range. Theil and Sen's line ignores the other peaks.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y = np.log10(hz), np.log10(power)
    fitted = (hz >= APERIODIC_HZ[0]) & (hz <= min(APERIODIC_HZ[1], highest))
    fitted &= (hz < _PEAKS_HZ[0]) | (hz > _PEAKS_HZ[1])
    near = (hz >= ALPHA_HZ[0] - hz[1]) & (hz <= ALPHA_HZ[1] + hz[1])
    exponents, peaks = np.full((2, len(power)), np.nan)
    for channel in np.flatnonzero(np.isfinite(y[:, fitted | near]).all(axis=1)):
        line = scipy.stats.theilslopes(y[channel, fitted], x[fitted], method="joint")
        above = y[channel, near] - line.intercept - line.slope * x[near]
        exponents[channel] = -line.slope
        tops, _ = scipy.signal.find_peaks(above, height=_LEAST_PEAK)
        if len(tops):
            top = tops[above[tops].argmax()]
            left, middle, right = above[top - 1 : top + 2]
            # The top of the parabola through three bins.
            peaks[channel] = hz[near][top] + hz[1] * (left - right) / (2 * (left - 2 * middle + right) or np.inf)
    return exponents, peaks


def phase_lag_strengths(windows: np.ndarray, sfreq: float, bands: Mapping[str, Band]) -> np.ndarray:
    """(n_bands, n_chans): the debiased squared weighted phase lag index, as a mean over the other channels.

    Volume conduction has no lag and so adds nothing, and the value does not depend on the number of windows.
    """
    from mne_connectivity import spectral_connectivity_epochs

    n_chans = windows.shape[1]
    if n_chans < 2 or len(windows) < _FEWEST_WINDOWS:
        return np.full((len(bands), n_chans), np.nan)
    low, high = zip(*bands.values(), strict=True)
    pairs = np.triu_indices(n_chans, 1)
    options = {"method": "wpli2_debiased", "mode": "fourier", "faverage": True, "verbose": "ERROR"}
    values = spectral_connectivity_epochs(
        windows, indices=pairs, sfreq=sfreq, fmin=low, fmax=high, **options
    ).get_data()
    return np.array([sum(np.bincount(ends, band, n_chans) for ends in pairs) for band in values.T]) / (n_chans - 1)
