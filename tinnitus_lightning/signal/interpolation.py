"""From the electrodes that a recording has to those that are wanted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.eeg.channels import has_position, positions, site_of

NEARBY_DEGREES = 15  # about 2.5 cm


def spline_matrix(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Spherical-spline weights (n_wanted, n_known) after Perrin et al. 1989. MNE keeps its own private."""
    degree = np.arange(1.0, 51)
    series = np.r_[0, (2 * degree + 1) / (degree * (degree + 1)) ** 4 / (4 * np.pi)]

    def kernel(points: np.ndarray) -> np.ndarray:
        return np.polynomial.legendre.legval(np.clip(points @ known.T, -1, 1), series)

    ones = np.ones((len(known), 1))
    system = np.block([[kernel(known) + 1e-5 * np.eye(len(known)), ones], [ones.T, 0]])
    return np.column_stack([kernel(wanted), np.ones(len(wanted))]) @ np.linalg.pinv(system)[:, :-1]


@dataclass(frozen=True)
class ChannelMap:
    matrix: np.ndarray  # (n_wanted, n_present)
    interpolated: list[str]


def map_channels(present: Sequence[str], wanted: Sequence[str], max_missing: float) -> ChannelMap:
    """Match electrodes by name, and interpolate the rest.

    A wanted electrode counts towards `max_missing` unless an unmatched one lies near it. So another cap that covers
    the same scalp is accepted, and the same cap with too many missing electrodes is not.
    """
    index = {site_of(name): i for i, name in enumerate(present)}
    matrix = np.zeros((len(wanted), len(present)), dtype=np.float32)
    absent = []
    for row, name in enumerate(wanted):
        if site_of(name) in index:
            matrix[row, index[site_of(name)]] = 1
        else:
            absent.append(row)
    if not absent:
        return ChannelMap(matrix, [])

    names = [wanted[row] for row in absent]
    placed = [i for i, name in enumerate(present) if has_position(name)]
    if not placed or not all(map(has_position, names)):
        raise UserError(f"it lacks {listed(names)}, which cannot be interpolated without known positions.")
    known, targets = positions([present[i] for i in placed]), positions(names)
    spare = known[~matrix[:, placed].any(axis=0)]
    covered = (targets @ spare.T > np.cos(np.radians(NEARBY_DEGREES))).any(axis=1)
    missing = (~covered).sum() / len(wanted)
    if missing > max_missing:
        raise UserError(
            f"it lacks {listed(np.array(names)[~covered])}: {missing:.0%} of the {len(wanted)} channels, and at "
            f"most {max_missing:.0%} are interpolated (data.max_missing). Leave the subject out with "
            "data.exclude, or train on fewer channels with data.sites."
        )
    matrix[np.ix_(absent, placed)] = spline_matrix(known, targets)
    return ChannelMap(matrix, names)
