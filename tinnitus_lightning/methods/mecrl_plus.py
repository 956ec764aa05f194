"""`mecrl_plus`: the mean of three views' logits, which err on different subjects.

1. Networks on MECRL's bands and spatial filters, window by window.
2. The tangent space of the subject's band covariances, with each band's power kept.
3. The tangent space of the subject's covariances across a few time lags, which see phase lags and peak frequencies.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import torch
from pydantic import Field, PositiveInt
from torch import Tensor

from tinnitus_lightning.data.cache import key_of
from tinnitus_lightning.data.module import Batch, FoldWindows
from tinnitus_lightning.data.windows import Layout, Windows
from tinnitus_lightning.methods.base import Phase, Training, batch_classification
from tinnitus_lightning.methods.changes import Change
from tinnitus_lightning.methods.explainers import Explainer, Terms
from tinnitus_lightning.methods.tangent import (
    Tangent,
    TangentRegression,
    TangentSettings,
    labels_of,
    shrunk,
)
from tinnitus_lightning.methods.wording import Wording
from tinnitus_lightning.nets.covariance import CovarianceNets
from tinnitus_lightning.settings import Band, Settings
from tinnitus_lightning.signal.bands import band_factors
from tinnitus_lightning.signal.features import BandCoefficients

_WHITENING_SHRINKAGE = 0.01
_VIEWS = 3


class Networks(Settings):
    """The size of the view of networks.

    Args:
        members: How many networks are averaged.
        n_filters: Spatial filters of each network in each band.
        hidden: Units in each network's hidden layer.
        dropout: The proportion of features that are dropped in training.
    """

    members: PositiveInt
    n_filters: int = Field(ge=2)
    hidden: PositiveInt
    dropout: float = Field(ge=0, lt=1)


class Lagged(Settings):
    """The view of time-lagged covariances.

    Args:
        band: The edges of the one broad band, in Hz.
        lags: How many delayed copies of each signal are used, with the undelayed one.
        delay: Samples between two copies.
        components: With more channels than this, only so many principal components are kept.
    """

    band: Band
    lags: PositiveInt
    delay: PositiveInt
    components: PositiveInt


class MecrlPlusSettings(TangentSettings):
    """The settings of `MecrlPlus`, in addition to those of `Tangent`.

    Args:
        networks: The first view.
        lagged: The third view.
        train: The schedule of the networks' training.
    """

    networks: Networks
    lagged: Lagged
    train: Training


class MecrlPlus(Tangent):
    """The mean logit of three views. `forward` gives only the first; `score` gives all three.

    Args:
        settings: See `MecrlPlusSettings`.
        layout: What a window holds.
    """

    settings: MecrlPlusSettings
    training_feature: BandCoefficients
    is_additive = False
    splits_batch = True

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
        labels = labels_of(windows.train)
        shapes, powers = self.all_covariances(windows.train)
        typical, n_chans = shapes.mean(axis=0), self.layout.n_chans
        self.regression.fit(np.multiply(shapes, powers, out=shapes), labels, self.settings.c)

        self.networks.whiten_by(torch.from_numpy(typical + _WHITENING_SHRINKAGE * np.eye(n_chans) / n_chans))
        # The lagged matrices grow with the square of the channels, so a dense cap keeps its main components.
        count = self.settings.lagged.components
        mixing = np.eye(n_chans)
        if n_chans > count:
            mixing = np.linalg.eigh(typical.mean(axis=0)).eigenvectors[:, -count:].T
        self.lagged.keep(mixing=mixing.astype(np.float32))
        self.lagged.fit(self._lagged_covariances(windows.train), labels, self.settings.c)

    def forward(self, x: Tensor) -> Tensor:
        return self.networks(x).mean(dim=1)

    def embed(self, x: Tensor) -> Tensor:
        return self.networks.features(x)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        logits = self.networks(batch["windows"]["x"])  # each member has its own loss, so that they stay different
        return batch_classification(logits, batch["windows"]["label"][:, None].expand(-1, logits.shape[1]))

    def score(self, windows: Windows) -> np.ndarray:
        shape, power = self.covariances(windows)
        return scipy.special.expit(self.regression.logit(shape * power) / _VIEWS + self.other_logits(windows))

    def other_logits(self, windows: Windows) -> np.ndarray:
        """What the networks and the lagged covariances add to the logit of each of one subject's windows."""
        chunks = (self.training_feature(x, self.layout.sfreq, self.layout.channels) for x in windows.chunks())
        network_logits = torch.cat([self(self.tensor(chunk)) for chunk in chunks]).cpu().numpy()
        return (network_logits.astype(float) + self.lagged.logit(self._lagged_covariances(windows)[0])) / _VIEWS

    def changed_logits(self, index: pd.DataFrame, x: np.ndarray, changes: Iterable[Change]) -> np.ndarray:
        """The quick form, for callers of this hook of version 0.1."""
        return MecrlPlusExplainer(self).changed_logits(index, x, changes)

    def configure_explainer(self) -> Explainer:
        return MecrlPlusExplainer(self)

    def configure_wording(self) -> Wording:
        return Wording(
            f"the mean logit of three classifiers: {self.settings.networks.members} networks on spatially filtered "
            "bands, and logistic regressions on the tangent spaces of band covariances and of time-lagged covariances"
        )

    def _lagged_covariances(self, windows: Windows) -> np.ndarray:
        lagged = self.settings.lagged
        is_fitted = self.layout.n_chans > lagged.components  # the mixing then differs from fold to fold
        key = None if is_fitted else key_of("lagged shapes", lagged.model_dump())
        means = windows.means_by_subject(lambda chunk: self._lagged_sum(self._components(chunk)), key)
        return np.array([shrunk(mean, self.settings.shrinkage) for mean in means])

    def _components(self, x: np.ndarray) -> np.ndarray:
        return _along_time(self.lagged["mixing"] @ x, self.broadband)

    def _lagged_sum(self, components: np.ndarray) -> np.ndarray:
        """(1, size, size): the sum of the windows' trace-normalised covariances, as one product."""
        lagged = self.settings.lagged
        length = self.layout.n_times - (lagged.lags - 1) * lagged.delay
        spans = [slice(lag * lagged.delay, lag * lagged.delay + length) for lag in range(lagged.lags)]
        energies = np.einsum("wct,wct->wt", components, components)
        traces = np.sum([energies[:, span].sum(axis=1) for span in spans], axis=0)
        scaled = np.ascontiguousarray(components.swapaxes(0, 1)) / np.sqrt(np.maximum(traces, 1e-30))[:, None]
        rows = np.concatenate([scaled[..., span] for span in spans]).reshape(lagged.lags * len(scaled), -1)
        return (rows @ rows.T)[None].astype(float)


class MecrlPlusExplainer(Explainer[MecrlPlus]):
    """The view of the band covariances has exact terms. The other two views are explained by occlusion."""

    def exact_terms(self, windows: Windows) -> tuple[float, Terms]:
        shape, power = self.method.covariances(windows)
        logit, terms = self.method.terms_of(shape * power)
        return logit / _VIEWS, {part: term / _VIEWS for part, term in terms.items()}

    def other_logits(self, windows: Windows) -> np.ndarray:
        return self.method.other_logits(windows)

    def changed_logits(self, index: pd.DataFrame, x: np.ndarray, changes: Iterable[Change]) -> np.ndarray:
        """Both views begin with linear maps, so only a change's few time courses have to pass through those."""
        method = self.method
        analysis = method.networks.split.analysis.cpu().numpy()
        coefficients = np.ascontiguousarray(_along_time(x - x[..., :1], analysis).mT)
        components = method._components(x)
        logits = []
        for change in changes:
            bands = _along_time(change.courses, analysis).mT @ change.patterns.mT
            bands += coefficients
            network_logits = method(method.tensor(bands.reshape(len(x), -1))).cpu().numpy()
            added = method.lagged["mixing"] @ change.patterns @ _along_time(change.courses, method.broadband)
            matrix = shrunk(method._lagged_sum(components + added) / len(x), method.settings.shrinkage)
            logits.append((network_logits.astype(float) + method.lagged.logit(matrix)) / _VIEWS)
        return np.array(logits)


def _along_time(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply the last axis of `x` by `matrix`. One large product is quicker than one for each window."""
    return (x.reshape(-1, x.shape[2]) @ matrix).reshape(*x.shape[:2], matrix.shape[1])
