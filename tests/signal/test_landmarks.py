import numpy as np
import pytest
import scipy.signal

from tests.helpers import SITES, eeg
from tinnitus_lightning.signal.eeg import Eeg, resample
from tinnitus_lightning.signal.landmarks import find_copies, landmarks

ORIGINAL = eeg(sfreq=250, seconds=60)


def marks(data, sfreq=250):
    return landmarks(Eeg([resample(lambda a, b: data[:, a:b], (0, data.shape[1]), sfreq, 128)], [0], 128, SITES))


@pytest.mark.parametrize(
    ("copy", "sfreq"),
    [
        (ORIGINAL * 1e-6, 250),
        (ORIGINAL.round(), 250),
        (ORIGINAL[:, 1237:4001] + 100, 250),
        (ORIGINAL - ORIGINAL.mean(axis=0), 250),
        (scipy.signal.resample_poly(ORIGINAL, 2, 1, axis=1)[:, 333:].astype(np.float16).astype(float), 500),
    ],
)
def test_a_changed_copy_is_found_among_others(copy, sfreq):
    others = [marks(eeg(seed, sfreq=250, seconds=60)) for seed in (1, 2)]
    assert find_copies([marks(ORIGINAL), *others, marks(copy, sfreq)]) == {(0, 3)}


@pytest.mark.slow
def test_known_recordings_are_compared_with_new_ones_both_ways_and_not_with_each_other():
    whole = eeg(sfreq=250, seconds=1800)
    long, excerpt, other = marks(whole), marks(whole[:, 3000:8000]), marks(eeg(1, sfreq=250, seconds=60))
    assert find_copies([long, other, other, excerpt], known=3) == {(0, 3)}
    assert find_copies([excerpt, other, other, long], known=3) == {(0, 3)}


def test_recordings_that_share_a_strong_rhythm_are_not_copies():
    rng, rhythm = np.random.default_rng(0), 20 * np.sin(2 * np.pi * 10 * np.arange(5000) / 250)
    pattern = rng.normal(size=(19, 1))
    assert not find_copies([marks(pattern * rhythm + rng.normal(size=(19, 5000))) for _ in range(40)])
