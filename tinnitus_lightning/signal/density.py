"""Infomax's density of a source, for Picard. Picard's own would take a third of the cleaning's time."""

import numpy as np


class LogCosh:
    """Picard's `tanh` density, computed with the quicker `exp` and `log`. Picard fixes the methods' names."""

    def log_lik(self, sources: np.ndarray) -> np.ndarray:
        size = np.abs(sources)
        return size + np.log(1 + np.exp(-2 * size))

    def score_and_der(self, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score, slope = np.empty_like(sources), np.empty_like(sources)
        with np.errstate(over="ignore"):  # infinity gives the right limit
            for row, source in enumerate(sources):  # one source's temporaries stay in the CPU's cache
                score[row] = 1 - 2 / (1 + np.exp(2 * source))
                slope[row] = 1 - score[row] ** 2
        return score, slope
