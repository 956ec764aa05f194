import numpy as np
import pytest

from tests.helpers import eeg
from tinnitus_lightning.signal import dropouts
from tinnitus_lightning.signal.dropouts import find_dropouts

DATA = eeg()


def found(data):
    return find_dropouts(lambda start, stop: data[:, start:stop], [(0, 100), (100, data.shape[1])], 128)


@pytest.mark.parametrize("filling", [0.0, np.nan, DATA[:, [1000]]])
@pytest.mark.parametrize("stop", [1006, 1500, 2560])
def test_a_held_padded_or_absent_stretch_goes_to_the_sample(monkeypatch, filling, stop):
    monkeypatch.setattr(dropouts, "_CHUNK_SAMPLES", 19 * 64)
    data = DATA.copy()
    data[:, 1000:stop] = filling
    assert found(data).dead == [(1000, stop)]


@pytest.mark.parametrize("channels", [slice(None), slice(0, 10)])
def test_a_stretch_with_only_an_amplifiers_noise_goes_with_a_margin(channels):
    data = DATA.copy()
    data[channels, 1000:1500] = np.random.default_rng(0).normal(0, 0.1, (19, 500))[channels]
    [(start, stop)] = found(data).dead
    assert 936 <= start <= 1000 and 1500 <= stop <= 1564


def test_one_held_channel_is_named_and_ordinary_eeg_loses_nothing():
    held, loud = DATA.copy(), DATA.copy()
    held[3, 500:1000], held[7] = 5, 0
    loud[:, 500:1500] *= 50
    assert (found(held).dead, found(held).lone) == ([], [3])
    assert [found(data).dead for data in (loud, DATA * 1e-6, np.round(DATA / 8), DATA[:1])] == [[]] * 4
