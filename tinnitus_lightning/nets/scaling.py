"""Bringing a network's input to unit scale."""

from collections.abc import Iterable, Sequence
from typing import Literal

import torch
from torch import Tensor, nn

Scaling = Literal["window", "features", "log_features", "none"]
_OUTLIER = 6.0


class Scaler(nn.Module):
    """Brings windows to unit scale.

    Args:
        kind: `window` scales each window by itself. `features` standardises each value with the training set's mean
            and deviation, and `log_features` does so to its logarithm. `none` changes nothing.
        shape: The shape of one input.
    """

    mean: Tensor
    gain: Tensor

    def __init__(self, kind: Scaling, shape: Sequence[int]) -> None:
        super().__init__()
        self.kind = kind
        self.is_fitted = kind in ("features", "log_features")
        self.register_buffer("mean", torch.zeros(tuple(shape) if self.is_fitted else ()))
        self.register_buffer("gain", torch.ones_like(self.mean))

    def fit(self, chunks: Iterable[Tensor]) -> None:
        """Measure the mean and the deviation over `chunks` of training windows, if this kind needs them."""
        if not self.is_fitted:
            return
        count, total, squares = 0, torch.zeros(()).double(), torch.zeros(()).double()
        for chunk in chunks:
            x = self._transformed(chunk).double()
            count, total, squares = count + len(x), total + x.sum(dim=0), squares + x.square().sum(dim=0)
        mean = total / count
        deviation = (squares / count - mean.square()).clamp_min(0).sqrt()
        self.mean.copy_(mean)
        # A constant, such as a pixel outside the cap, stays zero.
        self.gain.copy_(torch.where(deviation > 1e-5 * mean.abs() + 1e-30, 1 / deviation, 0))

    def forward(self, x: Tensor) -> Tensor:
        if self.kind == "window":
            x = x - x.mean(dim=-1, keepdim=True)
            return x / x.std(dim=tuple(range(1, x.ndim)), keepdim=True).clamp_min(1e-20)
        if self.is_fitted:
            return ((self._transformed(x) - self.mean) * self.gain).clamp(-_OUTLIER, _OUTLIER)
        return x

    def _transformed(self, x: Tensor) -> Tensor:
        return x.clamp_min(1e-20).log() if self.kind == "log_features" else x
