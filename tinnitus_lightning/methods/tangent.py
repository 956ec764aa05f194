"""Logistic regression on the tangent space of each subject's band covariances."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.special
import torch
from pydantic import Field, PositiveFloat
from torch import Tensor

from tinnitus_lightning.data.module import FoldWindows
from tinnitus_lightning.data.windows import Layout, Windows
from tinnitus_lightning.methods.base import Method, MethodSettings
from tinnitus_lightning.nets.fitted import Fitted
from tinnitus_lightning.settings import Band
from tinnitus_lightning.signal.bands import band_covariances


class TangentSettings(MethodSettings):
    bands: dict[str, Band] = Field(min_length=1)
    shrinkage: float = Field(gt=0, lt=1)
    c: PositiveFloat


class TangentRegression(Fitted):
    """On one stack of covariance matrices (n_bands, size, size) for each subject."""

    def fit(self, subjects: np.ndarray, labels: np.ndarray, c: float) -> None:
        from pyriemann.tangentspace import TangentSpace
        from sklearn.linear_model import LogisticRegression
        from sklearn.preprocessing import StandardScaler

        with warnings.catch_warnings():  # any point near the mean serves, and an average reference slows the search
            warnings.filterwarnings("ignore", "Convergence not reached")
            self.keep(references=[TangentSpace().fit(band).reference_ for band in subjects.swapaxes(0, 1)])
        scaler = StandardScaler().fit(vectors := self.vectors(subjects))
        regression = LogisticRegression(C=c, class_weight="balanced", max_iter=1000)
        weights = regression.fit(scaler.transform(vectors), labels).coef_[0] / scaler.scale_
        self.keep(weights=weights, bias=regression.intercept_ - weights @ scaler.mean_)

    def logit(self, subject: np.ndarray) -> float:
        return (self.vectors(subject[None]) @ self["weights"] + self["bias"]).item()

    def vectors(self, subjects: np.ndarray) -> np.ndarray:
        from pyriemann.tangentspace import tangent_space

        pairs = zip(subjects.swapaxes(0, 1), self["references"], strict=True)
        return np.hstack([tangent_space(band, reference) for band, reference in pairs])


def mean_covariances(
    windows: Windows, covariances: Callable[[np.ndarray], np.ndarray], shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the trace-normalised windows, kept at full rank, and the geometric mean of their traces.

    Taken apart like this, neither is ruled by a few windows with large artefacts.
    """
    total = log_traces = np.zeros(())
    for chunk in windows.chunks():
        matrices = covariances(chunk)
        traces = np.maximum(np.trace(matrices, axis1=2, axis2=3), 1e-30)[..., None, None]
        total = total + (matrices / traces).sum(axis=0, dtype=float)
        log_traces = log_traces + np.log(traces).sum(axis=0, dtype=float)
    return _shrunk(total / len(windows), shrinkage), np.exp(log_traces / len(windows))


def _shrunk(matrices: np.ndarray, shrinkage: float) -> np.ndarray:
    size = matrices.shape[-1]
    return (1 - shrinkage) * matrices.astype(float) + shrinkage * np.eye(size) / size


def subjects_and_labels(windows: Windows) -> tuple[list[Windows], np.ndarray]:
    subjects = [own for _, own in windows.by_subject()]
    return subjects, np.array([own.index["label"][0] for own in subjects], dtype=int)


class Tangent(Method):
    """It judges a subject's windows together, so each of them gets the subject's probability."""

    pools_windows = True

    def __init__(self, settings: TangentSettings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self.settings = settings
        self.regression = TangentRegression()

    def bands(self) -> dict[str, Band]:
        return self.settings.bands

    def before_phases(self, windows: FoldWindows) -> None:
        subjects, labels = subjects_and_labels(windows.train)
        self.regression.fit(np.array([self.covariances(own)[0] for own in subjects]), labels, self.settings.c)

    def score(self, windows: Windows) -> np.ndarray:
        return np.full(len(windows), scipy.special.expit(self.regression.logit(self.covariances(windows)[0])))

    def contributions(self, windows: Windows) -> tuple[float, dict[tuple[str, str], float]] | None:
        """A coordinate belongs to a band and to a pair of channels, each of which gets half."""
        terms = self.regression.vectors(self.covariances(windows)[0][None])[0] * self.regression["weights"]
        by_band, n_chans = terms.reshape(len(self.bands()), -1), self.layout.n_chans
        by_channel = sum(np.bincount(ends, by_band.sum(axis=0) / 2, n_chans) for ends in np.triu_indices(n_chans))
        parts = [*(("band", name) for name in self.bands()), *(("channel", name) for name in self.layout.channels)]
        values = np.append(by_band.sum(axis=1), by_channel)
        return (terms.sum() + self.regression["bias"]).item(), dict(zip(parts, values, strict=True))

    def in_words(self) -> str:
        return "a class-balanced logistic regression on the Riemannian tangent space of each subject's band covariances"

    def embed(self, x: Tensor) -> Tensor:
        """The tangent vector of each window's own covariances."""
        matrices = band_covariances(x.cpu().numpy(), list(self.bands().values()), self.layout.sfreq)
        traces = np.maximum(np.trace(matrices, axis1=2, axis2=3), 1e-30)[..., None, None]
        return torch.from_numpy(self.regression.vectors(_shrunk(matrices / traces, self.settings.shrinkage))).float()

    def covariances(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        bands, sfreq = list(self.bands().values()), self.layout.sfreq
        return mean_covariances(windows, lambda x: band_covariances(x, bands, sfreq), self.settings.shrinkage)
