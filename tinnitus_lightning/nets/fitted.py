"""Storage for what scikit-learn and its kin have fitted, so that a checkpoint needs no pickle."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn


class Fitted(nn.Module):
    """Named arrays in the state dict, whose sizes are known only after fitting."""

    def __init__(self) -> None:
        super().__init__()
        self.arrays: dict[str, np.ndarray] = {}

    def keep(self, **arrays: ArrayLike) -> None:
        """Store copies of `arrays` under their names. `fitted[name]` reads one back."""
        self.arrays |= {name: np.array(array) for name, array in arrays.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def get_extra_state(self) -> dict[str, Tensor]:
        return {name: torch.from_numpy(array) for name, array in self.arrays.items()}

    def set_extra_state(self, state: dict[str, Tensor]) -> None:
        self.arrays = {name: tensor.cpu().numpy() for name, tensor in state.items()}
