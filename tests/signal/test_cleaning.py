import numpy as np
import pytest
import scipy.signal

from benchmarks import blinks as benchmark
from tests.helpers import SITES, config, eeg
from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording
from tinnitus_lightning.signal.cleaning import Cleaning, acceptable, clean
from tinnitus_lightning.signal.eeg import Eeg


def cleaned(data, settings, channels=SITES, sfreq=128):
    result, removed = clean(Eeg([data], [0], sfreq, channels), settings)
    return result.joined(), removed


def test_the_default_chain_removes_offset_and_mains_and_nothing_else():
    times = np.arange(5000) / 250
    alpha = np.sin(2 * np.pi * 10 * times)
    result, removed = cleaned(
        (4000 + alpha + np.sin(2 * np.pi * 50 * times))[None], Cleaning(**config()["clean"]), ["Cz"], 250
    )
    np.testing.assert_allclose(result[0, 1000:-1000], alpha[1000:-1000], atol=0.02)
    assert removed == []


def test_references():
    data = eeg()
    np.testing.assert_allclose(cleaned(data, Cleaning(reference="average"))[0], data - data.mean(axis=0))
    np.testing.assert_allclose(cleaned(data, Cleaning(reference=["t3", "T8"]))[0], data - data[[7, 11]].mean(axis=0))


def test_a_flat_and_a_loose_electrode_are_repaired():
    data = eeg()
    broken = data.copy()
    broken[8], broken[14] = 3.0, np.random.default_rng(0).normal(0, 300, data.shape[1])
    result, removed = cleaned(broken, Cleaning(bad_channels=4))
    assert removed == ["bad channels C3, Pz interpolated"]
    assert min(np.corrcoef(result[i], data[i])[0, 1] for i in (8, 14)) > 0.7


def test_windows_past_the_limit_are_rejected():
    windows = np.zeros((3, 2, 10))
    windows[1, 0, 4] = 151
    assert acceptable(windows, Cleaning(reject=150)).tolist() == [True, False, True]


def test_blinks_and_bursts_added_to_real_eeg_go_and_alpha_stays(real_data):
    recording = open_recording(real_data / "motor" / "S002R03.edf", Reading())
    channels, sfreq, data = recording.channels, recording.sfreq, recording.read(0, 80 * 160)
    rng, times, sites = np.random.default_rng(0), np.arange(data.shape[1]) / sfreq, positions(channels)
    blink = sum(np.exp(-0.5 * ((times - at) / 0.07) ** 2) for at in np.arange(2, 78, 3.1))
    blinks = 250 * np.exp(-2.2 * np.linalg.norm(sites - [0, 0.95, -0.3], axis=1))[:, None] * blink
    burst = sum(np.abs(times - at) < 0.3 for at in (13.1, 37.9, 62.5)) * rng.normal(size=len(times))
    bursts = 600 * rng.normal(size=(len(channels), 1)) * burst

    chain = Cleaning(**config("clean=erds_paper")["clean"])
    filtering = chain.model_copy(update={"asr": None, "ica": False})
    dirty = data + blinks + bursts
    (result, removed), untouched = cleaned(dirty, chain, channels, sfreq), cleaned(data, filtering, channels, sfreq)[0]
    for added in (blinks, bursts):
        added = cleaned(added, filtering, channels, sfreq)[0]
        assert abs(np.sum(result * added) / np.sum(added**2)) < 0.2
    occipital = sites[:, 1] < -0.6
    alpha = [scipy.signal.welch(x[occipital], sfreq, nperseg=160)[1][:, 8:14].mean() for x in (result, untouched)]
    assert alpha[0] == pytest.approx(alpha[1], rel=0.2)
    assert "ASR rebuilt" in removed[0]


def test_blinks_go_from_a_small_cap_where_iclabel_alone_leaves_them(real_data):
    path, chain = real_data / "motor" / "S004R03.edf", Cleaning(**config("clean=erds_paper")["clean"])
    result = benchmark.measure(path, 14, chain)
    assert result["blinks left"] < 0.2 and result["occipital alpha"] > 0.9


@pytest.mark.slow
def test_ica_is_seeded_and_takes_out_blinks_by_itself():
    data, times = eeg(seconds=40), np.arange(40 * 128) / 128
    blink = sum(np.exp(-0.5 * ((times - at) / 0.07) ** 2) for at in np.arange(1, 39, 2.3))
    blinks = 400 * np.exp(-2.2 * np.linalg.norm(positions(SITES) - [0, 0.95, -0.3], axis=1))[:, None] * blink
    settings = Cleaning(highpass=0.5, ica=True, ica_remove=["eye blink"], ica_threshold=0.5)
    result, removed = cleaned(data + blinks, settings)
    assert "eye blink" in removed[0]
    assert abs(np.corrcoef(result[0], blink)[0, 1]) < 0.3 < 0.8 < np.corrcoef((data + blinks)[0], blink)[0, 1]
    np.testing.assert_array_equal(result, cleaned(data + blinks, settings)[0])


def test_false_skips_a_step_and_true_is_no_number():
    assert Cleaning(notch=False, reference=False, asr=False) == Cleaning()
    with pytest.raises(UserError, match=r"clean\.asr=20"):
        configure("train", {"clean.asr": True})
