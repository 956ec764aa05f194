import numpy as np
import pytest
import scipy.ndimage
import scipy.stats

from tests.helpers import load
from tinnitus_lightning.analysis.waves import wave_table
from tinnitus_lightning.data.simulate.abr import waves
from tinnitus_lightning.signal.waves import WAVES, pick_waves

PEAKS, HEIGHTS = np.array([1.6, 2.7, 3.7, 4.9, 5.6, 6.6]), np.array([0.35, 0.12, 0.3, 0.18, 0.5, -0.35])


def errors(absent=(), duration=10, n_times=500):
    """(100, 3): of the latencies of noisy traces, and NaN where no wave is picked."""
    rng, step, found = np.random.default_rng(0), duration / n_times, []
    for _ in range(100):
        peaks = PEAKS + rng.normal(0, 0.15) + rng.normal(0, 0.04, 6)
        heights = HEIGHTS * rng.lognormal(0, 0.15, 6) * ~np.isin(range(6), absent)
        noise = scipy.ndimage.gaussian_filter1d(rng.normal(size=n_times), 0.12 / step)
        picks = pick_waves(waves(np.arange(n_times) * step, peaks, heights) + 0.025 * noise / noise.std(), step)
        found.append([picks[wave].latency_ms if wave in picks else np.nan for wave in WAVES] - peaks[[0, 2, 4]])
    return np.array(found)


@pytest.mark.parametrize(("duration", "n_times"), [(10, 500), (8, 131)])
def test_latencies_are_within_a_tenth_of_a_millisecond(duration, n_times):
    assert (np.abs(errors((), duration, n_times)) <= 0.1).mean(axis=0).min() >= 0.95


@pytest.mark.parametrize(("absent", "empty"), [([0], [0]), ([2], [1]), ([4, 5], [2]), (range(6), [0, 1, 2])])
def test_a_wave_that_is_not_there_is_left_empty(absent, empty):
    found = np.isfinite(errors(absent)).mean(axis=0)
    assert found[empty].max() <= 0.07 and np.delete(found, empty).min(initial=1) > 0.7


def test_an_amplitude_runs_to_the_next_trough_and_a_late_start_counts():
    times = np.arange(0.5, 12, 0.025)
    picks = pick_waves(waves(times, PEAKS, HEIGHTS * [1, 0, 1, 0, 1, 1]), 0.025, start_ms=0.5)
    assert (picks["I"].latency_ms, picks["I"].amplitude) == pytest.approx((1.6, 0.35), abs=0.02)
    assert picks["V"].amplitude == pytest.approx(0.5 + 0.35 * (1 - np.exp(-0.5 / 0.45**2)), abs=0.02)


@pytest.mark.parametrize("lab", ["earndb", "shanghai"])
def test_real_wave_five_gets_later_as_the_level_falls(real_data, lab):
    settings = ["data=abr", f"data.target={real_data}/abr/{lab}", "data.label_unit=trace", "data.positive=present"]
    study = load(*settings, labelled=False)
    table = wave_table(study).astype({"level": float}).assign(visible=study.recordings["label"])
    absent, present = table.groupby("visible")["latency_V"].apply(lambda own: own.notna().mean())
    assert absent < 0.4 and present > 0.75
    series = (
        table.query("visible == 1").dropna(subset="latency_V").groupby(list(table.filter(["subject", "frequency"])))
    )
    trends = [scipy.stats.spearmanr(own["level"], own["latency_V"])[0] for _, own in series if len(own) > 3]
    assert len(trends) >= 3 and max(trends) < -0.6
