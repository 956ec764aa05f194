"""Logistic regression on the tangent space of each subject's band covariances."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy.special
import torch
from pydantic import Field, PositiveFloat
from torch import Tensor

from tinnitus_lightning.data.cache import key_of
from tinnitus_lightning.data.module import FoldWindows
from tinnitus_lightning.data.windows import Layout, Windows
from tinnitus_lightning.methods.base import Method, MethodSettings
from tinnitus_lightning.methods.explainers import Explainer, Terms
from tinnitus_lightning.methods.refitters import Refit, Refitter
from tinnitus_lightning.methods.wording import Wording
from tinnitus_lightning.nets.fitted import Fitted
from tinnitus_lightning.settings import Band
from tinnitus_lightning.signal.bands import band_covariances
from tinnitus_lightning.signal.riemann import as_vectors, mean_and_logs, of_eigenvalues, whitening

_CONSTANT = 1e-9  # a coordinate that varies less holds only rounding


class TangentSettings(MethodSettings):
    """The settings of `Tangent`.

    Args:
        bands: The edges of each band in Hz, by name.
        shrinkage: How far each covariance matrix is moved towards the identity, to give it full rank.
        c: The inverse strength of the regression's L2 penalty.
    """

    bands: dict[str, Band] = Field(min_length=1)
    shrinkage: float = Field(gt=0, lt=1)
    c: PositiveFloat


class TangentRegression(Fitted):
    """A logistic regression in tangent space. Each subject is one stack of covariances (n_bands, size, size)."""

    _whitening: np.ndarray  # the inverse square roots of `_whitened_references`, kept between calls
    _whitened_references: np.ndarray | None = None

    def fit(self, subjects: np.ndarray, labels: np.ndarray, c: float) -> None:
        vectors, centre, spread = self._standardised(subjects)
        regression = _regression(vectors, labels, c)
        weights = regression.coef_[0] / spread
        self.keep(weights=weights, bias=regression.intercept_ - weights @ centre)

    def refit(self, train: np.ndarray, test: np.ndarray, c: float) -> Refit:
        vectors, centre, spread = self._standardised(train)
        # The penalty keeps the weights within the span of the training vectors, which is far smaller.
        basis, reduced = np.linalg.qr(vectors.T)
        return partial(_probabilities, reduced.T, (self.vectors(test) - centre) / spread @ basis, c)

    def _standardised(self, subjects: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Finds the tangent space. Returns the subjects' vectors, and the mean and the deviation that they had."""
        count, n_bands, size, _ = subjects.shape
        references, by_band = np.empty(subjects.shape[1:]), np.empty((count, n_bands, size * (size + 1) // 2))
        for band in range(n_bands):
            references[band], logs = mean_and_logs(subjects[:, band])
            by_band[:, band] = as_vectors(logs)
        self.keep(references=references)
        vectors = by_band.reshape(count, -1)
        centre, spread = vectors.mean(axis=0), vectors.std(axis=0)
        spread[spread < _CONSTANT] = 1
        vectors -= centre
        vectors /= spread
        return vectors, centre, spread

    def logit(self, subject: np.ndarray) -> float:
        return (self.vectors(subject[None]) @ self["weights"] + self["bias"]).item()

    def vectors(self, subjects: np.ndarray) -> np.ndarray:
        references = self["references"]
        if self._whitened_references is not references:
            self._whitening, self._whitened_references = whitening(references), references
        white = self._whitening
        return as_vectors(of_eigenvalues(white @ subjects @ white, np.log)).reshape(len(subjects), -1)


def _regression(vectors: np.ndarray, labels: np.ndarray, c: float) -> Any:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(C=c, class_weight="balanced", max_iter=1000).fit(vectors, labels)


def _probabilities(train: np.ndarray, test: np.ndarray, c: float, labels: np.ndarray) -> np.ndarray:
    regression = _regression(train, labels, c)
    return scipy.special.expit(test @ regression.coef_[0] + regression.intercept_)


def subject_covariances(
    windows: Windows, covariances: Callable[[np.ndarray], np.ndarray], shrinkage: float, key: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's mean covariance, split into a shape and a power.

    The shape is the mean of the windows' trace-normalised matrices, at full rank. The power is the geometric mean of
    their traces. Split like this, neither is ruled by a few windows with large artefacts.
    `key` names them in the cache.
    """

    def summed(chunk: np.ndarray) -> np.ndarray:
        """The sum of the normalised matrices, with the sum of the traces' logarithms as an extra last row."""
        matrices = covariances(chunk)
        traces = np.maximum(np.trace(matrices, axis1=2, axis2=3), 1e-30)[..., None, None]
        log_traces = np.log(traces).sum(axis=0, dtype=float).repeat(matrices.shape[-1], axis=2)
        return np.concatenate([(matrices / traces).sum(axis=0, dtype=float), log_traces], axis=1)

    shapes, powers = np.empty(0), []
    for number, mean in enumerate(windows.means_by_subject(summed, key)):
        if number == 0:  # filled in place: a dense cohort's matrices are the largest thing in memory
            shapes = np.empty((windows.index["subject"].nunique(), *mean[:, :-1].shape))
        shapes[number] = shrunk(mean[:, :-1], shrinkage)
        powers.append(np.exp(mean[:, -1:, :1]))
    return shapes, np.array(powers)


def mean_covariances(
    windows: Windows, covariances: Callable[[np.ndarray], np.ndarray], shrinkage: float, key: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """`subject_covariances` for the windows of one subject."""
    shapes, powers = subject_covariances(windows, covariances, shrinkage, key)
    return shapes[0], powers[0]


def shrunk(matrices: np.ndarray, shrinkage: float) -> np.ndarray:
    """Move matrices of trace 1 towards the scaled identity."""
    result = np.multiply(matrices, 1 - shrinkage, dtype=float)
    result += shrinkage * np.eye(matrices.shape[-1]) / matrices.shape[-1]
    return result


def subjects_and_labels(windows: Windows) -> tuple[list[Windows], np.ndarray]:
    return [of_subject for _, of_subject in windows.by_subject()], labels_of(windows)


def labels_of(windows: Windows) -> np.ndarray:
    """Each subject's label, in the order of `by_subject`."""
    return windows.index["label"][~windows.index["subject"].duplicated()].to_numpy(int)


class Tangent(Method):
    """Classifies a subject's mean band covariances. Each of the subject's windows gets that one probability.

    Args:
        settings: See `TangentSettings`.
        layout: What a window holds.
    """

    pools_windows = True
    is_additive: ClassVar[bool] = True

    def __init__(self, settings: TangentSettings, layout: Layout) -> None:
        super().__init__(settings, layout)
        self.settings = settings
        self.regression = TangentRegression()

    def bands(self) -> dict[str, Band]:
        return self.settings.bands

    def before_phases(self, windows: FoldWindows) -> None:
        shapes, _ = self.all_covariances(windows.train)
        self.regression.fit(shapes, labels_of(windows.train), self.settings.c)

    def score(self, windows: Windows) -> np.ndarray:
        shape, _ = self.covariances(windows)
        return np.full(len(windows), scipy.special.expit(self.regression.logit(shape)))

    def configure_refitter(self) -> Refitter:
        return partial(_prepare_refit, self)

    def configure_explainer(self) -> Explainer:
        return TangentExplainer(self)

    def terms_of(self, matrices: np.ndarray) -> tuple[float, Terms]:
        """The regression's logit for one subject's `matrices`, and its terms for each band and each channel.

        A coordinate belongs to one band and to a pair of channels. Each channel of the pair gets half of its term.
        """
        terms = self.regression.vectors(matrices[None])[0] * self.regression["weights"]
        by_band, n_chans = terms.reshape(len(self.bands()), -1), self.layout.n_chans
        by_channel = sum(np.bincount(ends, by_band.sum(axis=0) / 2, n_chans) for ends in np.triu_indices(n_chans))
        parts = [*(("band", name) for name in self.bands()), *(("channel", name) for name in self.layout.channels)]
        values = np.append(by_band.sum(axis=1), by_channel)
        return (terms.sum() + self.regression["bias"]).item(), dict(zip(parts, values, strict=True))

    def configure_wording(self) -> Wording:
        return Wording(
            "a class-balanced logistic regression on the Riemannian tangent space of each subject's band covariances"
        )

    def embed(self, x: Tensor) -> Tensor:
        """The tangent vector of each window's own covariances."""
        matrices = band_covariances(x.cpu().numpy(), list(self.bands().values()), self.layout.sfreq)
        traces = np.maximum(np.trace(matrices, axis1=2, axis2=3), 1e-30)[..., None, None]
        return torch.from_numpy(self.regression.vectors(shrunk(matrices / traces, self.settings.shrinkage))).float()

    def covariances(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """The shape and the power of one subject; see `subject_covariances`."""
        shapes, powers = self.all_covariances(windows)
        return shapes[0], powers[0]

    def all_covariances(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """The shapes and the powers of all subjects; see `subject_covariances`."""
        bands, sfreq = list(self.bands().values()), self.layout.sfreq
        key = key_of("band covariances", bands)
        return subject_covariances(windows, lambda x: band_covariances(x, bands, sfreq), self.settings.shrinkage, key)


class TangentExplainer(Explainer[Tangent]):
    """The logit is linear in the tangent vector, so its terms are exact."""

    def exact_terms(self, windows: Windows) -> tuple[float, Terms]:
        shapes, _ = self.method.covariances(windows)
        return self.method.terms_of(shapes)


def _prepare_refit(method: Tangent, train: Windows, test: Windows) -> Refit:
    """The tangent space needs no label, so only the regression is left to fit."""
    train_shapes, _ = method.all_covariances(train)
    test_shapes, _ = method.all_covariances(test)
    return method.regression.refit(train_shapes, test_shapes, method.settings.c)
