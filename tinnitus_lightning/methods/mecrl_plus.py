"""`mecrl_plus`: the mean of three views' logits, which err on different subjects.

1. Networks on MECRL's bands and spatial filters, window by window.
2. The tangent space of the subject's band covariances, with each band's power kept.
3. The tangent space of the subject's covariances across a few time lags, which see phase lags and peak frequencies.
"""

from typing import Any

import numpy as np
import scipy.special
import torch
from pydantic import Field, PositiveInt
from torch import Tensor

from tinnitus_lightning.data.cache import key_of
from tinnitus_lightning.data.module import Batch, FoldWindows
from tinnitus_lightning.data.windows import Layout, Windows
from tinnitus_lightning.methods.base import Phase, Terms, Training, classification
from tinnitus_lightning.methods.tangent import (
    Tangent,
    TangentRegression,
    TangentSettings,
    labels_of,
    subject_covariances,
)
from tinnitus_lightning.nets.covariance import CovarianceNets
from tinnitus_lightning.settings import Band, Settings
from tinnitus_lightning.signal.bands import band_factors
from tinnitus_lightning.signal.features import BandCoefficients

_WHITENING_SHRINKAGE = 0.01
_VIEWS = 3


class Networks(Settings):
    members: PositiveInt
    n_filters: int = Field(ge=2)
    hidden: PositiveInt
    dropout: float = Field(ge=0, lt=1)


class Lagged(Settings):
    band: Band
    lags: PositiveInt
    delay: PositiveInt
    components: PositiveInt


class MecrlPlusSettings(TangentSettings):
    networks: Networks
    lagged: Lagged
    train: Training


class MecrlPlus(Tangent):
    settings: MecrlPlusSettings
    training_feature: BandCoefficients
    is_additive = False

    def __init__(self, settings: MecrlPlusSettings, layout: Layout) -> None:
        super().__init__(settings, layout)
        bands = list(settings.bands.values())
        self.networks = CovarianceNets(bands, layout.sfreq, layout.n_chans, layout.n_times, **dict(settings.networks))
        self.training_feature = BandCoefficients(bands=settings.bands)
        self.lagged = TangentRegression()
        self.broadband = np.matmul(*band_factors(settings.lagged.band, layout.sfreq, layout.n_times))

    def phases(self) -> list[Phase]:
        return self.settings.train.supervised()

    def configure_optimizers(self) -> Any:
        return self.adam(self.settings.train)

    def before_phases(self, windows: FoldWindows) -> None:
        labels, (shapes, powers) = labels_of(windows.train), self.all_covariances(windows.train)
        typical, n_chans = shapes.mean(axis=0), self.layout.n_chans
        self.regression.fit(np.multiply(shapes, powers, out=shapes), labels, self.settings.c)

        self.networks.whiten_by(torch.from_numpy(typical + _WHITENING_SHRINKAGE * np.eye(n_chans) / n_chans))
        # The lagged matrices grow with the square of the channels, so a dense cap keeps its main components.
        count = self.settings.lagged.components
        mixing = np.linalg.eigh(typical.mean(axis=0))[1][:, -count:].T if n_chans > count else np.eye(n_chans)
        self.lagged.keep(mixing=mixing.astype(np.float32))
        self.lagged.fit(self._lagged_covariances(windows.train), labels, self.settings.c)

    def forward(self, x: Tensor) -> Tensor:
        return self.networks(x).mean(dim=1)

    def embed(self, x: Tensor) -> Tensor:
        return self.networks.features(x)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        logits = self.networks(batch["windows"]["x"])  # each member answers for itself, so that they stay different
        return classification(logits, batch["windows"]["label"][:, None].expand_as(logits))

    def score(self, windows: Windows) -> np.ndarray:
        shape, power = self.covariances(windows)
        return scipy.special.expit(self.regression.logit(shape * power) / _VIEWS + self.other_logits(windows))

    def exact_terms(self, windows: Windows) -> tuple[float, Terms]:
        shape, power = self.covariances(windows)
        logit, terms = self.terms_of(shape * power)
        return logit / _VIEWS, {part: term / _VIEWS for part, term in terms.items()}

    def other_logits(self, windows: Windows) -> np.ndarray:
        chunks = (self.training_feature(x, self.layout.sfreq, self.layout.channels) for x in windows.chunks())
        each = torch.cat([self(self.tensor(chunk)) for chunk in chunks]).cpu().numpy()
        return (each.astype(float) + self.lagged.logit(self._lagged_covariances(windows)[0])) / _VIEWS

    def in_words(self) -> str:
        return (
            f"the mean logit of three classifiers: {self.settings.networks.members} networks on spatially filtered "
            "bands, and logistic regressions on the tangent spaces of band covariances and of time-lagged covariances"
        )

    def _lagged_covariances(self, windows: Windows) -> np.ndarray:
        lagged = self.settings.lagged
        length = self.layout.n_times - (lagged.lags - 1) * lagged.delay

        def covariances(chunk: np.ndarray) -> np.ndarray:
            x = self.lagged["mixing"] @ chunk
            x = (x.reshape(-1, x.shape[2]) @ self.broadband).reshape(x.shape)
            stacked = np.concatenate([x[..., lag * lagged.delay :][..., :length] for lag in range(lagged.lags)], axis=1)
            return (stacked @ stacked.transpose(0, 2, 1))[:, None]

        is_fitted = self.layout.n_chans > lagged.components  # the mixing then differs from fold to fold
        key = None if is_fitted else key_of("lagged covariances", lagged.model_dump())
        return subject_covariances(windows, covariances, self.settings.shrinkage, key)[0]
