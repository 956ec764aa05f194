"""ICLabel's verdict on independent components (Pion-Tonachini et al. 2019).

The network is MNE-ICALabel's. Its three inputs are made here, since the library interpolates each map pixel by pixel,
which takes longer than the ICA. A test holds them to the library's.
"""

import numpy as np
import scipy.fft
import scipy.signal
import scipy.spatial

from tinnitus_lightning.imports import load

_CLASSES = ("brain", "muscle artifact", "eye blink", "heart beat", "line noise", "channel noise", "other")
_PIXELS = 32
_POINTS = 100  # of a spectrum, one for each Hz; and of an autocorrelation, over a second
_NOTCH_DB = 5
_PEAK = 0.99  # of each input


def label(patterns: np.ndarray, sources: np.ndarray, sites: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Each component's likeliest class, and its probability."""
    load("torch")
    from mne_icalabel.iclabel import run_iclabel

    probabilities = run_iclabel(*inputs(patterns, sources, sites, sfreq), backend="torch")
    return np.array(_CLASSES, dtype=object)[probabilities.argmax(axis=1)], probabilities.max(axis=1)


def inputs(patterns: np.ndarray, sources: np.ndarray, sites: np.ndarray, sfreq: float) -> list[np.ndarray]:
    """The network's inputs: scalp maps, spectra and autocorrelations.

    `patterns` is (n_chans, n), `sources` is (n, n_times) and over 5 s long, and `sites` is (n_chans, 3).
    """
    curves = (_spectra(sources, sfreq), _autocorrelations(sources, sfreq))
    shaped = [_maps(patterns, sites)[:, :, None], *(curve.T[None, :, None] for curve in curves)]
    return [(_PEAK * values).astype(np.float32) for values in shaped]


def _maps(patterns: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """(back to front, left to right, n): biharmonic splines on a head of radius 0.5, which holds all sites."""
    right, front, up = sites.T
    radii, angles = np.arctan2(np.hypot(right, front), up) / np.pi, np.arctan2(right, front)
    radii *= 0.5 / np.clip(1.02 * radii.max(), 0.5, 1)
    points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    line = np.linspace(-0.5, 0.5, _PIXELS)
    pixels = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    maps = _green(pixels, points) @ np.linalg.lstsq(_green(points, points), patterns)[0]
    maps[np.linalg.norm(pixels, axis=1) > 0.5] = 0
    return (maps / np.abs(maps).max(axis=0)).reshape(_PIXELS, _PIXELS, -1)


def _green(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    distances = scipy.spatial.distance.cdist(places, points).clip(1e-30)
    return distances**2 * (np.log(distances) - 1)


def _spectra(sources: np.ndarray, sfreq: float) -> np.ndarray:
    """(n, 100): the median power of seconds, in the doubled decibels that the network was trained on."""
    window, nyquist = np.hamming(int(sfreq)), int(sfreq / 2)
    medians = [np.median(_powers(_segments(row, len(window)) * window, len(window)), axis=0) for row in sources]
    power = 2 * np.array(medians) / (sfreq * (window**2).sum())
    power[:, nyquist] /= 2
    levels = 20 * np.log10(power[:, np.arange(1, _POINTS + 1).clip(max=nyquist)])
    for mains in (50, 60):  # a notch is filled in
        sides, middle = levels[:, [mains - 2, mains]], levels[:, mains - 1]
        levels[:, mains - 1] = np.where(sides.min(axis=1) > middle + _NOTCH_DB, sides.mean(axis=1), middle)
    return levels / np.abs(levels).max(axis=1, keepdims=True)


def _autocorrelations(sources: np.ndarray, sfreq: float) -> np.ndarray:
    """(n, 100): from stretches of three seconds, without the lag 0."""
    rate, length = int(sfreq), int(3 * sfreq)
    size = scipy.fft.next_fast_len(2 * length, real=True)
    sums = scipy.fft.irfft([_powers(_segments(row, length), size).mean(axis=0) for row in sources], size)
    unbiased = sums[:, : rate + 1] / sums[:, :1] / (1 - np.arange(rate + 1) / length)
    return scipy.signal.resample_poly(unbiased, _POINTS, rate, axis=1)[:, 1 : _POINTS + 1]


def _segments(source: np.ndarray, length: int) -> np.ndarray:
    """Cut a source into segments that overlap by half."""
    starts = np.ceil(np.arange(2 * (len(source) // length) - 1) * length / 2).astype(int)
    return source[starts[:, None] + np.arange(length)]


def _powers(segments: np.ndarray, size: int) -> np.ndarray:
    return np.abs(scipy.fft.rfft(segments, size)) ** 2
