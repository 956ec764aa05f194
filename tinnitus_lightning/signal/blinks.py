"""Finding ICA's blink components by the frontal channels. On small caps ICLabel misses many of them."""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage
import scipy.stats

from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.signal.eeg import butterworth

HIGHEST_HZ = 6  # of a blink; above it, such a component holds the brain's alpha
_BAND = (1, 10)
_FOREHEAD = 0.55  # towards the nose, on the unit sphere: F3 and F7 pass, and FC3 does not
_FRONTAL_PATTERN = 0.8
_LESSER_SHARE = 0.6  # of the threshold, for a component with such a pattern
_BLINK_SIZE = 1.5  # in robust standard deviations; low, as ASR has already shrunk the blinks
_MARGIN_S = 0.1
_DRIFT_HZ = 0.1


def are_blinks(
    data: np.ndarray, sources: np.ndarray, channels: Sequence[str], sfreq: float, threshold: float
) -> np.ndarray:
    """A mask of the sources (n_sources, n_times) that correlate with one of the two channels nearest the eyes.

    Blinks can split into two components, of which the smaller correlates less. Its frontal pattern shows it.
    """
    forward = positions(channels)[:, 1]
    nearest = [i for i in np.argsort(-forward)[:2] if forward[i] > _FOREHEAD]
    slow = butterworth(np.vstack([data[nearest], sources]), sfreq, *_BAND, 4)
    likeness = np.abs(np.corrcoef(slow)[: len(nearest), len(nearest) :]).max(axis=0, initial=0)
    patterns = np.linalg.solve(sources @ sources.T, sources @ data.T)
    is_frontal = np.abs(np.corrcoef(patterns, np.exp(3 * forward))[-1, :-1]) > _FRONTAL_PATTERN
    return likeness > np.where(is_frontal, _LESSER_SHARE * threshold, threshold)


def remnant(cleaned: np.ndarray, before: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
    """What ICA has left of the blinks: during each blink, the slow activity with the blinks' main pattern."""
    slow = butterworth(before, sfreq, _BAND[0], HIGHEST_HZ, 4)
    forehead = slow[positions(channels)[:, 1].argmax()]
    spread = scipy.stats.median_abs_deviation(forehead, scale="normal")
    is_blink = forehead * np.sign(scipy.stats.skew(forehead)) > _BLINK_SIZE * spread
    if not is_blink.any():
        return np.zeros_like(cleaned)
    gate = scipy.ndimage.binary_dilation(is_blink, iterations=max(1, round(_MARGIN_S * sfreq)))
    gate = scipy.ndimage.gaussian_filter1d(gate * 1.0, _MARGIN_S * sfreq / 3)
    pattern = np.linalg.eigh(slow[:, is_blink] @ slow[:, is_blink].T).eigenvectors[:, -1]
    course = butterworth(pattern[None] @ cleaned, sfreq, _DRIFT_HZ, HIGHEST_HZ, 4)[0]
    return np.outer(pattern, course * gate)
