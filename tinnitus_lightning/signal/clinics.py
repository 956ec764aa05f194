"""How two clinics' amplifiers differ, from their mean ABR traces alone."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.optimize

_USUAL = np.array([0.6, 0.12, 0.4])  # SDs of the priors of the delay and the two filters
_FIRST_GUESSES = (np.arange(-1.5, 1.51, 0.1), (-0.15, 0.0, 0.15), (0.0,))
_EVIDENCE = 4  # half the number of independent values that a mean trace is worth
_GOOD_FIT = 0.005  # people differ, so a closer fit than this says no more
_INVERSION_COST = 4
_LEAST_EXPLAINED = 0.5
_DRIFT_TERMS = 4


@dataclass(frozen=True)
class Shift:
    """The target's amplifier against the source's. A negative filter is one that only the source has."""

    delay_ms: float = 0.0
    high_pass_khz: float = 0.0  # causal, of the first order
    low_pass_ms: float = 0.0  # one over the corner in kHz
    polarity: float = 1.0

    def alike(self, x: np.ndarray, step_ms: float, is_target: bool) -> np.ndarray:
        """Make one clinic's traces like the other's. They are zero at times that only one clinic has recorded.

        A filter cannot be undone, so each clinic gets the filters that only the other has.
        """
        sign = -1 if is_target else 1
        filters = (max(0, sign * self.high_pass_khz), max(0, sign * self.low_pass_ms))
        if is_target:
            x = self.polarity * x
        return filtered(x, step_ms, *filters, -self.delay_ms if is_target else 0) * self.shared(x.shape[-1], step_ms)

    def shared(self, n_times: int, step_ms: float) -> np.ndarray:
        """1 at the times that both clinics have recorded, and 0 at the others."""
        in_target = np.arange(n_times) + self.delay_ms / step_ms
        return np.clip(in_target + 1, 0, 1) * np.clip(n_times - in_target, 0, 1)


def filtered(x: np.ndarray, step_ms: float, high_pass_khz: float, low_pass_ms: float, delay_ms: float) -> np.ndarray:
    n_times = x.shape[-1]
    taper = np.hanning(2 * n_times)
    padded = np.concatenate([x, x[..., -1:] * taper[n_times:], np.zeros_like(x), x[..., :1] * taper[:n_times]], axis=-1)
    khz = np.fft.rfftfreq(4 * n_times, step_ms)
    response = np.exp(-2j * np.pi * khz * delay_ms) / (1 + (khz * low_pass_ms) ** 2)
    if high_pass_khz:
        response *= 1j * khz / (1j * khz + high_pass_khz)
    return np.fft.irfft(np.fft.rfft(padded) * response)[..., :n_times]


def without_drift(x: np.ndarray, weights: np.ndarray, terms: int) -> np.ndarray:
    """Subtract a polynomial with this many terms, fitted at the times that have weight."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(weights)), terms - 1)
    basis = np.linalg.qr(powers * weights[:, None]).Q
    return x - x @ basis @ basis.T


def match_clinics(source: np.ndarray, target: np.ndarray, step_ms: float) -> tuple[Shift, float]:
    """The likeliest shift, and the proportion of the means' difference that it explains.

    Where it explains less than half, the people or the stimuli differ more than the amplifiers, and there is no shift.
    """

    def misfit(shift: Shift) -> float:
        weights = shift.shared(len(source), step_ms)
        pair = [shift.alike(x, step_ms, is_target) for x, is_target in ((source, False), (target, True))]
        first, second = (x / np.linalg.norm(x) for x in without_drift(np.array(pair), weights, _DRIFT_TERMS))
        return float(((first - second) ** 2).sum())

    def cost(values: np.ndarray, polarity: float) -> float:
        prior = ((values / _USUAL) ** 2).sum() / 2 + (_INVERSION_COST if polarity < 0 else 0)
        return _EVIDENCE * np.log(misfit(Shift(*values, polarity)) + _GOOD_FIT) + prior  # type: ignore[call-arg]

    fits = {}
    for polarity in (1.0, -1.0):
        start = min(map(np.array, product(*_FIRST_GUESSES)), key=lambda values: cost(values, polarity))
        options = {"xatol": 1e-3, "fatol": 1e-3, "initial_simplex": np.vstack([start, start + np.diag(_USUAL / 4)])}
        fit = scipy.optimize.minimize(cost, start, (polarity,), "Nelder-Mead", options=options)
        fits[Shift(*fit.x.tolist(), polarity)] = fit.fun  # type: ignore[call-arg]
    best = min(fits, key=fits.__getitem__)
    explained = max(0.0, 1 - misfit(best) / max(misfit(Shift()), 1e-12))
    return (best if explained >= _LEAST_EXPLAINED else Shift()), explained
