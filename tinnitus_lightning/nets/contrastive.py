"""MECRL's three contrastive losses, in float32.

As in the paper, a denominator holds only negatives, so a loss can be below zero.
"""

import torch
from torch import Tensor
from torch.nn import functional as F


def class_loss(z: Tensor, labels: Tensor, temperature: float) -> Tensor:
    """Task A (Eq. 5). `z` is (batch, size): windows of one class attract."""
    return _contrast(z, labels, temperature)


def subject_loss(z: Tensor, temperature: float) -> Tensor:
    """Task B (Eq. 6). `z` is (subjects, 2, size): the two windows of a subject attract."""
    owners = torch.arange(len(z), device=z.device).repeat_interleave(2)
    return _contrast(z.flatten(0, 1), owners, temperature)


def band_loss(z: Tensor, temperature: float) -> Tensor:
    """Task C (Eq. 7). `z` is (subjects, windows, bands, size).

    The bands of one window attract, and one band of a subject's other windows repels.
    """
    _, n_windows, n_bands, _ = z.shape
    across_bands = _log_sum(_similarity(z, temperature), _others(n_bands, z))
    across_windows = _log_sum(_similarity(z.transpose(1, 2), temperature), _others(n_windows, z))
    return (across_windows.transpose(1, 2) - across_bands).sum(dim=2).mean() / (n_bands - 1)


def _contrast(z: Tensor, groups: Tensor, temperature: float) -> Tensor:
    similarity = _similarity(z, temperature)
    same = groups[:, None] == groups
    positives = same & _others(len(z), z)
    attraction = _log_sum(similarity, positives) - positives.sum(dim=1).log()
    return (_log_sum(similarity, ~same) - attraction).mean()


def _similarity(z: Tensor, temperature: float) -> Tensor:
    with torch.autocast(z.device.type, enabled=False):
        # A generous epsilon keeps the gradient of an all-zero embedding within half precision.
        unit = F.normalize(z.float(), dim=-1, eps=1e-3)
        return unit @ unit.mT / temperature


def _log_sum(similarity: Tensor, mask: Tensor) -> Tensor:
    return similarity.masked_fill(~mask, -torch.inf).logsumexp(dim=-1)


def _others(count: int, like: Tensor) -> Tensor:
    return ~torch.eye(count, dtype=torch.bool, device=like.device)
