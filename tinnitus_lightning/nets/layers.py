"""Small pieces that several networks share."""

from collections.abc import Sequence
from itertools import pairwise

from torch import nn


def mlp(sizes: Sequence[int], dropout: float = 0.0) -> nn.Sequential:
    """Linear layers with ReLU between them."""
    layers: list[nn.Module] = []
    for n_in, n_out in pairwise(sizes):
        layers += [nn.ReLU(), nn.Dropout(dropout), nn.Linear(n_in, n_out)]
    return nn.Sequential(*layers[2:])
