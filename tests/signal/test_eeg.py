import tracemalloc

import mne
import numpy as np
import pytest
import scipy.signal

from tests.helpers import SITES, eeg, raw_of
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.signal import eeg as module
from tinnitus_lightning.signal.bands import band_factors
from tinnitus_lightning.signal.eeg import Eeg, resample
from tinnitus_lightning.signal.interpolation import map_channels


@pytest.mark.parametrize(("old", "new"), [(1000, 250), (160, 256), (250, 128)])
def test_resampling_in_parts_equals_resampling_at_once(monkeypatch, old, new):
    data = np.random.default_rng(0).normal(size=(2, 9001))
    monkeypatch.setattr(module, "_CHUNK_SAMPLES", 2000)
    parts = resample(lambda start, stop: data[:, start:stop], (7, 9001), old, new)
    np.testing.assert_allclose(
        parts, scipy.signal.resample_poly(data[:, 7:], new, old, axis=1, padtype="edge"), atol=1e-3
    )


@pytest.mark.slow
def test_a_fast_recording_is_never_held_whole():
    n_times = 8192 * 120
    tracemalloc.start()
    slow = resample(lambda start, stop: np.ones((64, stop - start)), (0, n_times), 8192, 256)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert slow.shape == (64, 256 * 120)
    assert peak < 0.25 * 64 * n_times * 8


def test_no_window_crosses_a_gap():
    windows = Eeg([np.zeros((1, 250)), np.ones((1, 199))], [0, 5], 100, ["Cz"]).windows(100)
    assert windows[:, 0].tolist() == [[0] * 100, [0] * 100, [1] * 100]


@pytest.mark.parametrize("band", [(2, 3.5), (8, 10), (30.5, 44)])
def test_a_band_is_mnes_fir_filter(band):
    x = np.random.default_rng(0).normal(size=(20, 500))
    x -= x.mean(axis=1, keepdims=True)
    expected = mne.filter.filter_data(x, 250, *band, l_trans_bandwidth=2, h_trans_bandwidth=2, verbose="ERROR")
    expected -= expected.mean(axis=1, keepdims=True)
    analysis, synthesis = band_factors(band, 250, 500)
    assert np.linalg.norm(x @ analysis @ synthesis - expected) < 0.01 * np.linalg.norm(expected)


def test_a_band_above_the_nyquist_rate_is_an_error():
    with pytest.raises(UserError, match="Nyquist"):
        band_factors((30.5, 44), 80, 160)


def test_a_missing_channel_is_interpolated_as_mne_would():
    data = eeg()
    raw = raw_of(data).set_montage(
        mne.channels.make_dig_montage(dict(zip(SITES, 0.09 * positions(SITES), strict=True)), coord_frame="head")
    )
    raw.info["bads"] = ["C3"]
    expected = 1e6 * raw.interpolate_bads(origin=(0, 0, 0), verbose="ERROR").get_data()
    kept = [i for i, site in enumerate(SITES) if site != "C3"]
    mapped = map_channels([SITES[i] for i in kept], SITES, 0.2)
    assert mapped.interpolated == ["C3"]
    np.testing.assert_allclose(mapped.matrix @ data[kept], expected, atol=0.01)


def test_holes_in_a_dense_cap_are_refused_and_another_dense_cap_is_not():
    egi = [f"E{number}" for number in range(1, 129)]
    with pytest.raises(UserError, match="at most 20%"):
        map_channels(egi[::3] + egi[1::3], egi, 0.2)
    assert map_channels(egi, ["Fp1", "FC1", "CP2", "PO3"], 0.0).interpolated == ["FC1", "CP2", "PO3"]
