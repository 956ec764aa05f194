"""MECRL's bands and spatial filters, read out by power and correlation in place of a residual network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from tinnitus_lightning.nets.bands import BandSplit
from tinnitus_lightning.settings import Band


class CovarianceNets(nn.Module):
    """Several small networks side by side: (batch, n_chans, n_times) to logits (batch, members).

    They also take the windows as their flat `BandCoefficients`, which spares them most of their work.
    """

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
        members, n_filters = self.filters.shape[1:3]
        with torch.autocast(x.device.type, enabled=False):
            parts = self._bands(x)
            # One scale for all bands of a window: the unit goes, and the bands' relative power stays.
            sizes = torch.stack([torch.linalg.vector_norm(part.flatten(1), dim=1) for part in parts])
            scale = sizes.clamp_min(1e-20).log().mean(dim=0).exp()[:, None, None]
            covariances = []
            for part, filters in zip(parts, self.filters.flatten(1, 2) @ self.whitening, strict=True):
                signals = (part.contiguous() @ filters.T / scale).unflatten(2, (members, n_filters)).transpose(1, 2)
                covariances.append(signals.mT @ signals)
            covariance = torch.stack(covariances, dim=2)
            power = covariance.diagonal(dim1=3, dim2=4) + 1e-8
            gains = power.rsqrt()
            correlation = (covariance * gains[..., None] * gains[..., None, :]).flatten(3).flatten(0, 2)
            upper = correlation.index_select(1, self.pairs[0] * n_filters + self.pairs[1])
            return torch.cat([power.log(), upper.unflatten(0, power.shape[:3])], dim=3).flatten(1)

    def _bands(self, x: Tensor) -> Sequence[Tensor]:
        """(batch, rank, n_chans) for each band."""
        if x.ndim == 3:
            return [part.mT for part in self.split(x)]
        return x.unflatten(1, (sum(self.split.ranks), -1)).split(self.split.ranks, dim=1)
