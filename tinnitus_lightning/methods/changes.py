"""A change to some windows, in the form that lets a linear model follow it cheaply."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Change:
    """Adds a few time courses, each with its pattern over the channels. Either may be the same in all windows."""

    patterns: np.ndarray  # (n_windows or 1, n_chans, rank)
    courses: np.ndarray  # (n_windows or 1, rank, n_times)

    @classmethod
    def none(cls, x: np.ndarray) -> Self:
        return cls(x[:, :, :0], x[:, :0])

    def added_to(self, x: np.ndarray) -> np.ndarray:
        return x + self.patterns @ self.courses
