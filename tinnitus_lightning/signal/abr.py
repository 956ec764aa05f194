"""Bringing ABR traces of two clinics to one duration and one number of points."""

import numpy as np
import scipy.interpolate
import scipy.ndimage


def resample(samples: np.ndarray, step_ms: float, times: np.ndarray) -> np.ndarray:
    """The trace at evenly spaced `times`, in ms from its first sample. Beyond its ends it keeps its end values."""
    ratio = (times[1] - times[0]) / step_ms
    if ratio > 1.5:  # against aliasing; a symmetric filter moves no wave
        samples = scipy.ndimage.gaussian_filter1d(samples, 0.45 * ratio, mode="nearest")
    recorded = np.arange(len(samples)) * step_ms
    return scipy.interpolate.CubicSpline(recorded, samples)(times.clip(0, recorded[-1]))


def bin_average(samples: np.ndarray, n_points: int) -> np.ndarray:
    """Average the last axis into `n_points` bins, the longer bins first."""
    length, longer = divmod(samples.shape[-1], n_points)
    sizes = np.r_[np.full(longer, length + 1), np.full(n_points - longer, length)]
    return np.add.reduceat(samples, np.cumsum(sizes) - sizes, axis=-1) / sizes


def align(trace: np.ndarray, n_window: int, n_points: int, step: int) -> np.ndarray:
    """Slices (n_slices, n_points) of `n_window` samples each, scaled to run from 0 to 1."""
    slices = np.lib.stride_tricks.sliding_window_view(trace, n_window)[::step]
    if n_window >= n_points:
        slices = bin_average(slices, n_points)
    else:  # a new clinic may sample more coarsely than the model does
        centres = (np.arange(n_points) + 0.5) * n_window / n_points - 0.5
        slices = np.array([np.interp(centres, np.arange(n_window), piece) for piece in slices])
    slices = slices - slices.min(axis=1, keepdims=True)
    return (slices / np.maximum(slices.max(axis=1, keepdims=True), 1e-30)).astype(np.float32)
