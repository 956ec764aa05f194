"""The Riemannian mean of covariance matrices, and their tangent vectors there.

pyRiemann gives the same by gradient descent, which decomposes every matrix many more times than Newton's method.
"""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 5e-5  # of the mean logarithm's largest entry; it leaves a probability exact to about 1e-5
_MOST_STEPS = 20
_LEAST_GAIN = 1e-3  # of the conjugate gradients in one step


def mean_and_logs(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of (n, size, size): the mean, and each matrix's logarithm once the mean has whitened it."""
    # Midway between the arithmetic and the harmonic mean, which lie on either side of it.
    mean = matrices.mean(axis=0)
    root = of_eigenvalues(mean, np.sqrt)
    mean = root @ whitening(root @ np.linalg.inv(matrices).mean(axis=0) @ root) @ root
    for step in range(_MOST_STEPS):
        white = whitening(mean)
        values, vectors = np.linalg.eigh(white @ matrices @ white)
        logs = (vectors * np.log(values)[:, None]) @ vectors.mT
        if np.abs(gradient := logs.mean(axis=0)).max() < _TOLERANCE or step == _MOST_STEPS - 1:
            break
        root = of_eigenvalues(mean, np.sqrt)
        mean = root @ of_eigenvalues(_newton_step(gradient, np.log(values), vectors), np.exp) @ root
    return mean, logs


def as_vectors(logs: np.ndarray) -> np.ndarray:
    """The upper triangles, weighted so that they keep the matrices' norms."""
    rows, columns = np.triu_indices(logs.shape[-1])
    return logs[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def whitening(matrices: np.ndarray) -> np.ndarray:
    return of_eigenvalues(matrices, lambda values: values**-0.5)


def of_eigenvalues(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def _newton_step(gradient: np.ndarray, log_values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """By conjugate gradients. In each matrix's own eigenvectors the Hessian scales entry by entry."""
    own, values = vectors.astype(np.float32), log_values.astype(np.float32)
    half_gaps = np.abs(values[:, :, None] - values[:, None]) / 2 + 1e-6
    curvature, turned = half_gaps / np.tanh(half_gaps), np.ascontiguousarray(own.mT)
    step, residual, direction = np.zeros_like(gradient), gradient, gradient
    for _ in range(_MOST_STEPS):
        bent = (own @ (curvature * (turned @ direction.astype(np.float32) @ own)) @ turned).mean(axis=0)
        size = (residual**2).sum()
        length = size / (direction * bent).sum()
        step, residual = step + length * direction, residual - length * bent
        if (residual**2).sum() < _LEAST_GAIN**2 * (gradient**2).sum():
            break
        direction = residual + (residual**2).sum() / size * direction
    return (step + step.T) / 2
