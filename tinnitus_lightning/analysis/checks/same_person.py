"""Finds one person under two IDs by their EEG.

How the channels vary together is typical of a head and of how the cap sat on it. Two recordings are taken for one
person's if they are much nearer to each other in this than to anybody else. No label is used, and no model sees the
result.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import scipy.fft

from tinnitus_lightning.data.windows import Block, Windows
from tinnitus_lightning.signal.riemann import as_vectors, of_eigenvalues, whitening

FEWEST_SUBJECTS = 8  # with fewer, or with fewer channels, unrelated people often stand out as a pair
FEWEST_CHANNELS = 8

_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 44))
_MOST_WINDOWS = 30  # of each recording, spread over its length
_MOST_CHANNELS = 32
_RIDGE = 1e-3  # of the mean variance; the average reference leaves a covariance singular
_LARGEST_Z = 2  # so that one faulty electrode in two recordings does not make them a pair

# By how much a pair must be nearer than the next person. Under three or four IDs the next person is the same one,
# so a pair also counts if it is nearer than the fourth person by a wider margin.
_MARGIN_TO_SECOND = 0.3
_MARGIN_TO_FOURTH = 0.55
_SMALL_COHORT_MARGIN = 2  # is divided by the number of subjects, and added to both
_SMALL_CAP_MARGIN = 0.015  # is added for each channel that a cap lacks of a full one
_FULL_CAP = 14


@dataclass(frozen=True)
class Match:
    """Two recordings of different subjects that look like one person's."""

    subjects: tuple[str, str]
    recordings: tuple[str, str]
    similarity: float  # a cosine, which is about 0 for unrelated people


def find_matches(windows: Windows) -> list[Match]:
    """The pairs of recordings that look like one person's, the most similar first."""
    index, layout = windows.index, windows.layout
    if layout.kind != "eeg" or layout.n_chans < FEWEST_CHANNELS or index["subject"].nunique() < FEWEST_SUBJECTS:
        return []
    subjects, recordings, covariances = [], [], []
    rows = index["row"].to_numpy()
    for positions in index.groupby(["subject", "block"], sort=False).indices.values():
        first = index.iloc[positions[0]]
        block = windows.blocks[first["block"]]
        measure = partial(_band_covariances, block, rows[positions], layout.sfreq)
        covariances.append(block.remembered(rows[positions], "person", measure))
        subjects.append(str(first["subject"]))
        recordings.append(str(first["recording"]))
    similarity = _similarities(np.array(covariances))
    matches = [
        Match((subjects[i], subjects[j]), (recordings[i], recordings[j]), float(similarity[i, j]))
        for i, j in np.argwhere(_stand_out(1 - similarity, subjects, layout.n_chans))
    ]
    return sorted(matches, key=lambda match: -match.similarity)


def _band_covariances(block: Block, rows: np.ndarray, sfreq: float) -> np.ndarray:
    """(n_bands, n_chans, n_chans), whatever the reference and the gain. Each window counts alike."""
    x = block.read(rows[_spread(len(rows), _MOST_WINDOWS)])
    x = x[:, _spread(x.shape[1], _MOST_CHANNELS)]
    x = x - x.mean(axis=2, keepdims=True)
    x -= x.mean(axis=1, keepdims=True)
    _, n_chans, n_times = x.shape
    hz = np.fft.rfftfreq(n_times, 1 / sfreq)
    spectra = scipy.fft.rfft(x * np.hanning(n_times))
    covariances = []
    for low, high in _BANDS:
        band = spectra[..., (hz >= low) & (hz < high)]
        band = np.concatenate([band.real, band.imag], axis=2)
        products = band @ band.mT
        products /= np.trace(products, axis1=1, axis2=2)[:, None, None] + 1e-30
        covariances.append(products.mean(axis=0) + _RIDGE * np.eye(n_chans) / n_chans)
    return np.array(covariances, dtype=np.float32)


def _spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _similarities(covariances: np.ndarray) -> np.ndarray:
    """The cosines between the recordings' standardised tangent vectors."""
    white = whitening(covariances.mean(axis=0, dtype=float))
    vectors = as_vectors(of_eigenvalues(white @ covariances @ white, np.log)).reshape(len(covariances), -1)
    vectors = (vectors - vectors.mean(axis=0)) / (vectors.std(axis=0) + 1e-6)
    vectors = vectors.clip(-_LARGEST_Z, _LARGEST_Z)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30
    return vectors @ vectors.T


def _stand_out(distances: np.ndarray, subjects: list[str], n_chans: int) -> np.ndarray:
    """A mask of the pairs of recordings that are far nearer to each other than to other subjects, each once."""
    owners, names = pd.factorize(np.array(subjects))
    distances = np.where(owners[:, None] == owners, np.inf, distances.clip(1e-6))
    to_subjects = np.column_stack([distances[:, owners == owner].min(axis=1) for owner in range(len(names))])
    to_subjects.sort(axis=1)
    caution = _SMALL_COHORT_MARGIN / len(names) + _SMALL_CAP_MARGIN * max(_FULL_CAP - n_chans, 0)
    stands_out = np.zeros(distances.shape, bool)
    for neighbour, margin in ((to_subjects[:, 1], _MARGIN_TO_SECOND), (to_subjects[:, 3], _MARGIN_TO_FOURTH)):
        usual = np.sqrt(np.outer(neighbour, neighbour))
        stands_out |= distances < (1 - margin - caution) * usual
    return np.triu(stands_out)
