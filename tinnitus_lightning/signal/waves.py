"""Waves I, III and V of a human ABR, with the vertex positive upwards."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.signal

from tinnitus_lightning.signal.abr import resample

WAVES = ("I", "III", "V")
_STEP_MS = 0.02
_SMOOTHING_MS = 0.1  # the SD of a Gaussian that halves the amplitude at 1900 Hz
_WITHIN_MS = {"I": (0.9, 3.4), "III": (2.9, 6.5), "V": (5.05, 10.0)}
_BEFORE_V_MS = {"I": (3.3, 5.2), "III": (1.4, 2.6)}
_WITHOUT_V_MS = {"I": (0.9, 2.4), "III": (3.1, 4.5)}
_LATEST_IV_MS = 5.4
_TROUGH_WITHIN_MS = {"I": 1.0, "III": 1.0, "V": 2.5}
# In units of the trace's range in its quieter stretches, which is all that one average shows of its noise.
_LEAST_V, _LEAST_EARLY, _LEAST_WITHOUT_V = 5.3, 2.5, 5.0
# Even the quietest millisecond of a short trace holds some response, so there wave V has two lower bars to pass.
_SHORT_MS, _SHORT_NOISES, _SHORT_RIPPLES = 9.5, 3.0, 10.0
_LEAST_SHARE_OF_V = 0.12


@dataclass(frozen=True)
class Pick:
    latency_ms: float
    amplitude: float  # from the peak to the trough after it, in the trace's unit


def pick_waves(amplitude: np.ndarray, step_ms: float, start_ms: float = 0.0) -> dict[str, Pick]:
    """The waves that stand out from the noise, by name."""
    times = np.arange(start_ms, start_ms + (len(amplitude) - 1) * step_ms, _STEP_MS)
    plain = resample(amplitude, step_ms, times - start_ms)
    smooth = _smoothed(plain, _SMOOTHING_MS)
    # The narrow waves are judged by shorter stretches, less their slopes.
    floor = 1e-3 * np.ptp(smooth)
    noise = max(floor, np.quantile(np.ptp(_stretches(smooth, 1.0), axis=1), 0.1))
    ripple = max(floor, np.quantile(np.ptp(scipy.signal.detrend(_stretches(smooth, 0.7)), axis=1), 0.2))
    least_five = _LEAST_V * noise
    if times[-1] < _SHORT_MS:
        least_five = min(least_five, max(_SHORT_NOISES * noise, _SHORT_RIPPLES * ripple))
    measured = _smoothed(plain, _SMOOTHING_MS / 3)  # more would flatten the narrow waves

    def trough(peak: int, wave: str) -> int:
        return peak + int(smooth[peak : peak + round(_TROUGH_WITHIN_MS[wave] / _STEP_MS)].argmin())

    def fall(peak: int, wave: str) -> float:
        return smooth[peak] - smooth[trough(peak, wave)]

    def is_five(peak: int) -> bool:
        earlier = (fall(other, "III") for other in peaks[_between(times[peaks], (0.9, times[peak] - 0.5))])
        is_four = times[peak] < _LATEST_IV_MS and fall(peak, "V") < 0.8 * max(earlier, default=0)
        return fall(peak, "V") > least_five and not is_four

    peaks, shape = scipy.signal.find_peaks(smooth, prominence=0)
    found, least, windows = {}, _LEAST_WITHOUT_V * noise, _WITHOUT_V_MS
    five = _wave_five(times, smooth)
    if five is not None and is_five(five):
        found["V"] = five
        least = max(_LEAST_EARLY * ripple, _LEAST_SHARE_OF_V * fall(five, "V"))
        windows = {wave: (times[five] - most, times[five] - fewest) for wave, (fewest, most) in _BEFORE_V_MS.items()}
    for wave, window in windows.items():
        inside = _between(times[peaks], window) & _between(times[peaks], _WITHIN_MS[wave])
        inside &= shape["prominences"] > 0.6 * least
        if inside.any():
            most_prominent = peaks[inside][shape["prominences"][inside].argmax()]
            if fall(most_prominent, wave) > least:
                found[wave] = most_prominent
    return {
        wave: Pick(float(times[found[wave]]), float(measured[found[wave]] - measured[trough(found[wave], wave)]))
        for wave in WAVES
        if wave in found
    }


def _wave_five(times: np.ndarray, smooth: np.ndarray) -> int | None:
    """The last peak or shoulder before the steepest long fall. The highest peak may be wave IV."""
    slope = np.gradient(_smoothed(smooth, 0.4))
    low, high = _WITHIN_MS["V"]
    falls, _ = scipy.signal.find_peaks(-slope, height=0)
    falls = falls[_between(times[falls], (low + 0.2, high + 0.5))]
    if not len(falls):
        return None
    steepest = falls[slope[falls].argmin()]
    window = (max(low, times[steepest] - 1.3), times[steepest] - 0.1)
    peaks, _ = scipy.signal.find_peaks(smooth)
    peaks = peaks[_between(times[peaks], window)]
    if len(peaks):
        # A ripple part of the way down is no wave.
        top, bottom = smooth[peaks].max(), smooth[steepest : steepest + round(1.5 / _STEP_MS)].min()
        return int(peaks[smooth[peaks] >= top - 0.3 * abs(top - bottom)][-1])
    bend = -np.gradient(np.gradient(smooth))
    shoulders, _ = scipy.signal.find_peaks(bend, height=0)
    shoulders = shoulders[_between(times[shoulders], window)]
    return int(shoulders[bend[shoulders].argmax()]) if len(shoulders) else None


def _stretches(samples: np.ndarray, length_ms: float) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(samples, round(length_ms / _STEP_MS))


def _smoothed(samples: np.ndarray, deviation_ms: float) -> np.ndarray:
    return scipy.ndimage.gaussian_filter1d(samples, deviation_ms / _STEP_MS, mode="nearest")


def _between(times: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    return (times >= window[0]) & (times <= window[1])
