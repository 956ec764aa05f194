import numpy as np
import pytest

from benchmarks.waves import HEIGHTS, PEAKS, errors, real
from tinnitus_lightning.data.simulate.abr import waves
from tinnitus_lightning.signal.waves import pick_waves


@pytest.mark.parametrize(("duration", "n_times"), [(10, 500), (8, 131)])
def test_latencies_are_within_a_tenth_of_a_millisecond(duration, n_times):
    assert (np.abs(errors(100, (), duration, n_times)) <= 0.1).mean(axis=0).min() >= 0.95


@pytest.mark.parametrize(("absent", "empty"), [([0], [0]), ([2], [1]), ([4, 5], [2]), (range(6), [0, 1, 2])])
def test_a_wave_that_is_not_there_is_left_empty(absent, empty):
    found = np.isfinite(errors(100, absent)).mean(axis=0)
    assert found[empty].max() <= 0.07 and np.delete(found, empty).min(initial=1) > 0.7


def test_an_amplitude_runs_to_the_next_trough_and_a_late_start_counts():
    times = np.arange(0.5, 12, 0.025)
    picks = pick_waves(waves(times, PEAKS, HEIGHTS * [1, 0, 1, 0, 1, 1]), 0.025, start_ms=0.5)
    assert (picks["I"].latency_ms, picks["I"].amplitude) == pytest.approx((1.6, 0.35), abs=0.02)
    assert picks["V"].amplitude == pytest.approx(0.5 + 0.35 * (1 - np.exp(-0.5 / 0.45**2)), abs=0.02)


@pytest.mark.parametrize("lab", ["earndb", "shanghai"])
def test_real_wave_five_gets_later_as_the_level_falls(real_data, lab):
    (absent, present), trends = real(real_data / "abr" / lab)
    assert absent < 0.4 and present > 0.75
    assert len(trends) >= 3 and max(trends) < -0.6
