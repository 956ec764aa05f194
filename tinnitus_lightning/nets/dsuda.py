"""DSUDA's small networks and its adversarial terms."""

import torch
from torch import Tensor, nn


def two_layers(n_in: int, hidden: int, n_out: int, activation: type[nn.Module], squash: bool = True) -> nn.Sequential:
    """Two dense layers with `activation` between them, and with `squash` also after them."""
    layers = [nn.Linear(n_in, hidden), activation(), nn.Linear(hidden, n_out)]
    if squash:
        layers.append(activation())
    return nn.Sequential(*layers)


def mean_where(values: Tensor, mask: Tensor) -> Tensor:
    """The mean of `values` under `mask`. It is zero if the mask is empty, as when a batch has no left ear."""
    return (values.float() * mask).sum() / mask.sum().clamp_min(1)


def separation(verdicts: Tensor, is_one: Tensor) -> Tensor:
    """Eq. 7 and 8: how much higher a discriminator rates the group that it should call 1."""
    both = is_one.any() & (~is_one).any()
    return both * (mean_where(verdicts, is_one) - mean_where(verdicts, ~is_one))


def coral(source: Tensor, target: Tensor) -> Tensor:
    """The squared distance between the means and between the covariances of two batches (batch, size)."""
    with torch.autocast(source.device.type, enabled=False):
        source, target = source.float(), target.float()
        means = (source.mean(dim=0) - target.mean(dim=0)).square().mean()
        return means + (source.T.cov() - target.T.cov()).square().mean()
