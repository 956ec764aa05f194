import mne
import numpy as np
import pytest

from tests.formats import write_gdf
from tinnitus_lightning.io.eeg.edf_header import read_header
from tinnitus_lightning.io.eeg.gdf import Gdf
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording


@pytest.mark.parametrize("ecg_rate", [64, 128, 256])
def test_breaks_artefacts_and_events_stay_in_place_beside_a_signal_of_another_rate(tmp_path, ecg_rate):
    rng = np.random.default_rng(0)
    eeg = {name: 20 * rng.normal(size=20 * 128) for name in ("C3", "C4", "Cz")}
    events = [(2, 0, 0x301), (5, 0, 0x7FFE), (10, 2, 0x103), (15, 0, 0x302), (17, 0, 0x104), (18, 0, 0x8104)]
    path = write_gdf(tmp_path / "a.gdf", {"ECG": rng.normal(size=20 * ecg_rate)} | eeg, 20, events)
    recording = open_recording(path, Reading())
    assert (recording.sfreq, recording.channels) == (128, list(eeg))
    np.testing.assert_allclose(recording.read(700, 900), np.array(list(eeg.values()))[:, 700:900], atol=0.06)
    assert recording.spans() == [(0, 640), (640, 1280), (1536, 2176), (2304, 2560)]
    assert recording.events() == [(2, "769"), (15, "770")]


def test_a_real_file_reads_as_mne_reads_it(real_data):
    path = real_data / "formats" / "sample.gdf"
    whole = mne.io.read_raw_gdf(path, verbose="ERROR")
    gdf = Gdf(path, read_header(path), whole)
    np.testing.assert_allclose(gdf.signals([0, 2]).get_data(), whole.get_data([0, 2]), rtol=1e-6, atol=1e-9)
    assert [onset for onset, *_ in gdf.annotations()] == pytest.approx(whole.annotations.onset)


@pytest.mark.parametrize("mode", [1, 3, 5, 7, 9])
def test_a_table_of_events_is_read_in_each_mode_or_named(tmp_path, mode):
    signals = {"Cz": 20 * np.random.default_rng(0).normal(size=1280)}
    path = write_gdf(tmp_path / "a.gdf", signals, 10, [(2, 0, 0x301), (5, 0, 0x7FFE)], mode=mode)
    recording = open_recording(path, Reading())
    if mode == 9:
        assert "unknown mode 9" in recording.stream.notes[0]
    else:
        assert (recording.events(), recording.spans()) == ([(2, "769")], [(0, 640), (640, 1280)])
