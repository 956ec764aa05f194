"""The Riemannian mean of covariance matrices, and their tangent vectors there.

pyRiemann gives the same by gradient descent, which decomposes every matrix many more times than Newton's method.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

_LAST_STEP = 0.05  # so short a step changes the logarithms linearly: a probability stays exact to about 1e-5
_MOST_STEPS = 20
_RESIDUAL = 1e-4  # the largest entry of the mean logarithm that conjugate gradients may leave
_CHUNK_BYTES = 2**19  # stays in the processor's cache


def mean_and_logs(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of matrices (n, size, size), and each matrix's logarithm once the mean has whitened it."""
    mean, logs = _first_guess(matrices), np.empty(matrices.shape)
    vectors, log_values = np.empty(matrices.shape, np.float32), np.empty(matrices.shape[:2], np.float32)
    for _ in range(_MOST_STEPS):
        white = whitening(mean)
        for chunk in _chunks(matrices):
            values, axes = np.linalg.eigh(white @ matrices[chunk] @ white)
            logs[chunk] = (axes * np.log(values)[:, None]) @ axes.mT
            vectors[chunk], log_values[chunk] = axes, np.log(values)
        step, changes = _newton_step(logs.mean(axis=0), log_values, vectors)
        factor = of_eigenvalues(mean, np.sqrt) @ of_eigenvalues(step / 2, np.exp)
        mean = factor @ factor.T
        if np.linalg.norm(step, 2) < _LAST_STEP:
            break
    # The logarithms now belong to the whitening by `factor`, which is the symmetric one but for this rotation.
    rotation = whitening(mean) @ factor
    for chunk in _chunks(matrices):
        logs[chunk] = rotation @ (logs[chunk] - changes[chunk]) @ rotation.T
    return mean, logs


def as_vectors(logs: np.ndarray) -> np.ndarray:
    """The upper triangles, weighted so that they keep the matrices' norms."""
    size = logs.shape[-1]
    rows, columns = np.triu_indices(size)
    vectors = logs.reshape(*logs.shape[:-2], -1).take(rows * size + columns, axis=-1)
    vectors *= np.where(rows == columns, 1, np.sqrt(2))
    return vectors


def whitening(matrices: np.ndarray) -> np.ndarray:
    return of_eigenvalues(matrices, lambda values: values**-0.5)


def of_eigenvalues(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def _first_guess(matrices: np.ndarray) -> np.ndarray:
    """An approximate mean from inverses, which cost far less than logarithms.

    At the true mean, the whitened matrices' logarithms L add up to zero.
    """
    # The mean's size is the geometric mean of the sizes, so only the shapes are left to find.
    sizes, inverse_sum = np.empty(len(matrices)), np.zeros(matrices.shape[1:])
    for number, matrix in enumerate(matrices):
        inverse, sizes[number] = _inverse_and_size(matrix)
        inverse_sum += inverse * sizes[number]
    # Midway between the arithmetic and the harmonic mean, that of sinh(L) vanishes.
    root = of_eigenvalues(np.tensordot(1 / sizes, matrices, 1), np.sqrt)
    midway = root @ whitening(root @ _mirrored(inverse_sum) @ root) @ root
    # And L is close to a quarter of sinh(L) plus 1.5 tanh(L / 2), which takes one more inverse.
    root, inverse_sum = of_eigenvalues(midway, np.sqrt), np.zeros_like(midway)
    for matrix, size in zip(matrices, sizes, strict=True):
        inverse, _ = _inverse_and_size(matrix / size + midway)
        inverse_sum += inverse
    tanh = np.eye(len(root)) - 2 * root @ _mirrored(inverse_sum) @ root / len(matrices)
    guess = root @ of_eigenvalues(1.5 * tanh, np.exp) @ root
    _, guess_size = _inverse_and_size(guess)
    return guess * np.exp(np.log(sizes).mean()) / guess_size


def _inverse_and_size(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse's upper triangle, and the geometric mean of the eigenvalues."""
    cholesky = lapack.dpotrf(matrix.T, lower=True)[0]
    size = np.exp(2 * np.log(cholesky.diagonal()).mean())
    return lapack.dpotri(cholesky, lower=True, overwrite_c=True)[0].T, size


def _mirrored(upper: np.ndarray) -> np.ndarray:
    return upper + np.triu(upper, 1).T


def _newton_step(gradient: np.ndarray, log_values: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step, solved by conjugate gradients, and what that step subtracts from each logarithm."""
    step, residual, direction = np.zeros_like(gradient), gradient, gradient
    changes, bent = np.zeros_like(vectors), np.empty_like(vectors)
    for _ in range(_MOST_STEPS):
        if np.abs(residual).max() < _RESIDUAL:
            break
        for chunk in _chunks(vectors):
            bent[chunk] = _bent(direction.astype(np.float32), log_values[chunk], vectors[chunk])
        mean_bent, size = bent.mean(axis=0), (residual**2).sum()
        length = float(size / (direction * mean_bent).sum())
        step, residual = step + length * direction, residual - length * mean_bent
        changes += np.multiply(bent, length, out=bent)
        direction = residual + (residual**2).sum() / size * direction
    return (step + step.T) / 2, changes


def _bent(direction: np.ndarray, log_values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix's Hessian times the direction. In its own eigenvectors it scales entry by entry."""
    half_gaps = np.abs(log_values[:, :, None] - log_values[:, None]) / 2 + 1e-6
    turned = np.ascontiguousarray(vectors.mT)
    return vectors @ (half_gaps / np.tanh(half_gaps) * (turned @ direction @ vectors)) @ turned


def _chunks(matrices: np.ndarray) -> Iterator[slice]:
    count = max(1, _CHUNK_BYTES // matrices[0].nbytes)
    return (slice(start, start + count) for start in range(0, len(matrices), count))
