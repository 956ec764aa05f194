"""Ways to draw a batch. Each takes an index of windows and gives positions in it."""

from typing import Protocol

import numpy as np
import pandas as pd

from tinnitus_lightning.errors import UserError


class Sampler(Protocol):
    def draw(self, rng: np.random.Generator) -> np.ndarray: ...


class SamplerA:
    """(size,): as many patients as controls, one window each, and no subject twice."""

    def __init__(self, index: pd.DataFrame, size: int) -> None:
        self.classes = _by_class(index)
        self.per_class = min(size // 2, *map(len, self.classes))
        if self.per_class < 2:
            raise UserError("Too few subjects: task A needs two of each class, in training and in validation.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return np.concatenate([_draw(subjects, self.per_class, 1, rng) for subjects in self.classes])[:, 0]


class SamplerB:
    """(subjects, 2): two different windows of each of several different subjects."""

    def __init__(self, index: pd.DataFrame, subjects: int) -> None:
        self.subjects = [windows for windows in _by_subject(index) if len(windows) >= 2]
        self.count = min(subjects, len(self.subjects))
        if self.count < 2:
            raise UserError("The recordings are too short: task B needs two subjects with two windows each.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return _draw(self.subjects, self.count, 2, rng)


class SamplerC:
    """(subjects, windows): each row holds different windows of one subject."""

    def __init__(self, index: pd.DataFrame, subjects: int, windows: int) -> None:
        everyone = _by_subject(index)
        self.windows = min(windows, max(map(len, everyone)))
        self.subjects = [rows for rows in everyone if len(rows) >= self.windows]
        self.count = min(subjects, len(self.subjects))
        if self.windows < 2:
            raise UserError("The recordings are too short: task C needs a subject with two windows.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return _draw(self.subjects, self.count, self.windows, rng)


class Balanced:
    """(size,) or (size, windows): each class equally often, and each subject of a class equally likely.

    So neither a larger class nor a longer recording weighs more. An index without labels is one class.
    """

    def __init__(self, index: pd.DataFrame, size: int, windows: int | None = None) -> None:
        self.classes = [subjects for subjects in _by_class(index) if subjects] or [_by_subject(index)]
        self.size, self.windows = size, windows

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        classes = [self.classes[i % len(self.classes)] for i in range(self.size)]
        subjects = [members[rng.integers(len(members))] for members in classes]
        return np.array([rows[rng.integers(len(rows), size=self.windows)] for rows in subjects])


def _by_subject(index: pd.DataFrame) -> list[np.ndarray]:
    """The positions of each subject's windows."""
    return list(index.groupby("subject").indices.values())


def _by_class(index: pd.DataFrame) -> list[list[np.ndarray]]:
    """For each class, the positions of each of its subjects' windows."""
    labels, subjects = index["label"].to_numpy(), _by_subject(index)
    return [[rows[labels[rows] == label] for rows in subjects if label in labels[rows]] for label in (0, 1)]


def _draw(subjects: list[np.ndarray], count: int, windows: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `count` different subjects, and `windows` different windows of each."""
    chosen = rng.choice(len(subjects), count, replace=False)
    return np.array([rng.choice(subjects[i], windows, replace=False) for i in chosen])
