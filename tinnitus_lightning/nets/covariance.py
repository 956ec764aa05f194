"""MECRL's bands and spatial filters, read out by power and correlation in place of a residual network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from tinnitus_lightning.nets.bands import BandSplit
from tinnitus_lightning.settings import Band


class CovarianceNets(nn.Module):
    """Several small networks side by side: (batch, n_chans, n_times) to logits (batch, members)."""

    whitening: Tensor
    pairs: Tensor

    def __init__(
        self,
        bands: Sequence[Band],
        sfreq: float,
        n_chans: int,
        n_times: int,
        members: int,
        n_filters: int,
        hidden: int,
        dropout: float,
    ) -> None:
        super().__init__()
        self.split = BandSplit(bands, sfreq, n_times)
        self.filters = nn.Parameter(torch.randn(len(bands), members, n_filters, n_chans) / n_chans**0.5)
        self.register_buffer("whitening", torch.eye(n_chans).repeat(len(bands), 1, 1))
        self.register_buffer("pairs", torch.triu_indices(n_filters, n_filters, 1), persistent=False)
        n_features = members * len(bands) * (n_filters + self.pairs.shape[1])
        self.heads = nn.Sequential(
            nn.BatchNorm1d(n_features),
            nn.Dropout(dropout),
            nn.Unflatten(1, (-1, 1)),
            nn.Conv1d(n_features, members * hidden, 1, groups=members),  # a dense layer for each member
            nn.ReLU(),
            nn.Conv1d(members * hidden, members, 1, groups=members),
            nn.Flatten(),
        )

    def whiten_by(self, covariances: Tensor) -> None:
        """Otherwise every random filter would start on the same few strong sources."""
        values, vectors = torch.linalg.eigh(covariances)
        self.whitening.copy_(vectors * values.rsqrt()[:, None] @ vectors.mT)

    def forward(self, x: Tensor) -> Tensor:
        return self.heads(self.features(x))

    def features(self, x: Tensor) -> Tensor:
        """(batch, n_features): the log powers and the correlations of each member's filtered signals."""
        with torch.autocast(x.device.type, enabled=False):
            parts = self.split(x)
            # One scale for all bands of a window: the unit goes, and the bands' relative power stays.
            sizes = torch.stack([torch.linalg.vector_norm(part, dim=(1, 2)) for part in parts])
            scale = sizes.clamp_min(1e-20).log().mean(dim=0).exp()[:, None, None]
            features = []
            for part, filters in zip(parts, self.filters @ self.whitening[:, None], strict=True):
                signals = (filters.flatten(0, 1) @ (part / scale)).unflatten(1, filters.shape[:2])
                covariance = signals @ signals.mT
                power = covariance.diagonal(dim1=2, dim2=3) + 1e-8
                correlation = covariance * (power[..., None] * power[..., None, :]).rsqrt()
                features += [power.log(), correlation[..., self.pairs[0], self.pairs[1]]]
        return torch.cat(features, dim=2).flatten(1)
