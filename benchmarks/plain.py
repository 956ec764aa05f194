"""The plain forms: what a competent user would write. They are also the oracles of the equivalence tests."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.interpolate
import scipy.signal
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.methods.mecrl import EncoderSettings, MecrlSettings
from tinnitus_lightning.nets.layers import mlp, projector
from tinnitus_lightning.settings import Band
from tinnitus_lightning.signal.bands import band_factors
from tinnitus_lightning.signal.features import flatten_scalp, scalp_grid


class Block(nn.Module):
    def __init__(self, n_in: int, n_out: int, length: int, stride: int) -> None:
        super().__init__()
        self.pad = nn.ZeroPad1d((length // 2, (length - 1) // 2))
        self.norm1 = nn.BatchNorm1d(n_in)
        self.conv1 = nn.Conv1d(n_in, n_out, length, stride, bias=False)
        self.norm2 = nn.BatchNorm1d(n_out)
        self.conv2 = nn.Conv1d(n_out, n_out, length, bias=False)
        self.shortcut = nn.Identity() if (n_in, stride) == (n_out, 1) else nn.Conv1d(n_in, n_out, 1, stride, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        y = self.conv1(self.pad(F.relu(self.norm1(x))))
        return self.conv2(self.pad(F.relu(self.norm2(y)))) + self.shortcut(x)


class ResNet(nn.Module):
    def __init__(self, n_in: int, settings: EncoderSettings) -> None:
        super().__init__()
        self.blocks = nn.Sequential()
        for before, width in pairwise([n_in, *settings.widths]):
            self.blocks.append(Block(before, width, settings.length, 2))
            self.blocks.extend(Block(width, width, settings.length, 1) for _ in range(settings.blocks - 1))
        self.norm = nn.BatchNorm1d(settings.widths[-1])
        self.pool = nn.AvgPool1d(settings.pool)

    def forward(self, x: Tensor) -> Tensor:
        return self.pool(F.relu(self.norm(self.blocks(x)))).mean(dim=2)


class Encoder(nn.Module):
    def __init__(self, n_bands: int, n_chans: int, settings: EncoderSettings) -> None:
        super().__init__()
        assert settings.n_filters is not None
        self.spatial = nn.ParameterDict({"weight": torch.randn(n_bands, settings.n_filters, n_chans) / n_chans**0.5})
        self.temporal = nn.ModuleList(ResNet(settings.n_filters, settings) for _ in range(n_bands))
        self.attention = nn.Linear(settings.widths[-1], 1, bias=False)

    def forward(self, bands: Sequence[Tensor]) -> Tensor:
        parts = zip(self.temporal, bands, self.spatial["weight"], strict=True)
        features = torch.stack([net(F.conv1d(band, weight[..., None])) for net, band, weight in parts], dim=1)
        return (self.attention(features).softmax(dim=1) * features).sum(dim=1)


class Mecrl(nn.Module):
    """A loop over `nn.Conv1d` networks, on bands that were computed beforehand. It loads the tuned model's weights."""

    def __init__(self, settings: MecrlSettings, layout: Layout) -> None:
        super().__init__()
        self.factors = [band_factors(band, layout.sfreq, layout.n_times) for band in settings.bands.values()]
        self.encoder = Encoder(len(settings.bands), layout.n_chans, settings.encoder)
        width = settings.encoder.widths[-1]
        self.projectors = nn.ModuleDict(
            {task: projector(width, settings.pretrain.projection) for task in settings.pretrain.tasks}
        )
        self.head = mlp([width, *settings.classify.hidden, 1])

    def split_bands(self, x: Tensor) -> list[Tensor]:
        bands = [x @ torch.from_numpy(analysis @ synthesis).to(x.device) for analysis, synthesis in self.factors]
        return [(band - band.mean(dim=2, keepdim=True)) / band.std(dim=2, correction=0, keepdim=True) for band in bands]

    def forward(self, bands: Sequence[Tensor]) -> Tensor:
        return self.head(self.encoder(bands))[:, 0]


def coherence(windows: np.ndarray, sfreq: float, bands: Sequence[Band], segment: int) -> np.ndarray:
    matrices = []
    for window in windows:
        frequencies, values = scipy.signal.coherence(window[:, None], window[None], sfreq, nperseg=segment)
        matrices.append([values[..., (frequencies >= low) & (frequencies < high)].mean(axis=2) for low, high in bands])
    return np.array(matrices)


def scalp_images(values: np.ndarray, channels: Sequence[str], size: int) -> np.ndarray:
    points = flatten_scalp(channels)
    grid = scalp_grid(points, size)
    return np.array([scipy.interpolate.griddata(points, image, grid, fill_value=0) for image in values])
