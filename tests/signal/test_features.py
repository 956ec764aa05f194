import mne
import numpy as np
import pytest

from benchmarks import plain
from tinnitus_lightning.data.simulate.cohorts import CAPS
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.signal.abr import align, bin_average
from tinnitus_lightning.signal.features import Coherence, ScalpImages

BANDS = {"theta": (4, 8), "alpha": (8, 14), "beta": (14, 30)}
EMOTIV = "AF3 AF4 F3 F4 F7 F8 FC5 FC6 O1 O2 P7 P8 T7 T8".split()


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("channels", [EMOTIV, mne.channels.make_standard_montage("biosemi64").ch_names, CAPS[128]])
def test_scalp_images_equal_scipys(channels):
    windows = noise(2, len(channels), 256) / 16
    magnitudes = np.abs(np.fft.rfft(windows.astype(float)))
    values = np.stack([magnitudes[..., low:high].mean(axis=2) for low, high in BANDS.values()], axis=1)
    expected = plain.scalp_images(values.reshape(6, -1), channels, 32).reshape(2, 3, 32, 32)
    for planes, wanted in ((True, expected), (False, expected.mean(axis=1, keepdims=True))):
        np.testing.assert_allclose(
            ScalpImages(bands=BANDS, size=32, planes=planes)(windows, 256, channels), wanted, atol=1e-5
        )


def test_coherence_equals_scipys_and_noise_sits_at_the_floor():
    windows = noise(20, 14, 256)
    windows[:, 1] += windows[:, 0] + 50
    result = Coherence(bands=BANDS, segment=0.25)(windows, 256, EMOTIV)
    np.testing.assert_allclose(result, plain.coherence(windows.astype(float), 256, list(BANDS.values()), 64), atol=1e-5)
    assert result[:, :, 5, 6:].mean() == pytest.approx(0.15, abs=0.02)


def test_a_flat_channel_has_no_coherence():
    windows = noise(1, 3, 256)
    windows[:, 2] = 0
    assert not Coherence(bands=BANDS, segment=0.25)(windows, 256, EMOTIV[:3])[0, :, 2].any()


def test_one_segment_is_refused():
    with pytest.raises(UserError, match="always gives 1"):
        Coherence(bands=BANDS, segment=1)(noise(1, 3, 256), 256, EMOTIV[:3])


def test_the_longer_bins_come_first():
    assert bin_average(np.arange(8.0), 3).tolist() == [1, 4, 6.5]


def test_the_papers_trace_gives_six_scaled_slices():
    slices = align(np.arange(500.0) ** 2, 400, 131, 20)
    assert slices.shape == (6, 131)
    assert slices[:, 0].tolist() == [0] * 6 and slices[:, -1].tolist() == [1] * 6
