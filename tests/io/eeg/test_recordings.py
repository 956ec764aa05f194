import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.helpers import SITES, eeg, raw_of, write_set
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.recordings import Reading, find_recordings, open_recording

DATA = eeg(seconds=6)
ARRAY = Reading(sfreq=128, channels=SITES)


def samples(path, reading=ARRAY):
    recording = open_recording(path, reading)
    return recording.read(0, recording.stream.n_times)[[recording.channels.index(site) for site in SITES]]


WRITERS = {
    "a.edf": lambda path: raw_of(DATA).export(path, verbose="ERROR"),
    "a.bdf": lambda path: raw_of(DATA).export(path, verbose="ERROR"),
    "a.vhdr": lambda path: raw_of(DATA).export(path, verbose="ERROR"),
    "by_mne.set": lambda path: raw_of(DATA).export(path, verbose="ERROR"),
    "a_raw.fif": lambda path: raw_of(DATA).save(path, verbose="ERROR"),
    "a-epo.fif": lambda path: mne.make_fixed_length_epochs(raw_of(DATA), 2, verbose="ERROR").save(path),
    "nested.set": lambda path: write_set(path, DATA, SITES, 128),
    "top_level.set": lambda path: write_set(path, DATA, SITES, 128, nested=False, fdt=False),
    "one_trial.set": lambda path: write_set(path, DATA[..., None], SITES, 128, fdt=False),
    "a.npy": lambda path: np.save(path, DATA),
    "samples_first.npz": lambda path: np.savez(path, DATA.T),
    "trials_last.mat": lambda path: scipy.io.savemat(path, {"x": DATA.reshape(19, 3, -1).transpose(0, 2, 1)}),
    "header.csv": lambda path: pd.DataFrame(DATA.T, columns=SITES).assign(time=0).to_csv(path, index=False),
    "commas.csv": lambda path: pd.DataFrame(DATA.T).to_csv(path, index=False, header=False, sep=";", decimal=","),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_microvolts(tmp_path, name):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(samples(tmp_path / name), DATA, atol=0.01)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(".csv")])
def test_a_truncated_file_is_refused_by_name(tmp_path, name):
    WRITERS[name](tmp_path / name)
    largest = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size * 2 // 3 + 1])
    with pytest.raises(UserError, match=rf"{name}.*truncated"):
        samples(tmp_path / name)


def test_every_vendor_sample_is_read(real_data):
    paths = find_recordings(real_data / "formats")
    assert len(paths) == 12
    for path in paths:
        recording = open_recording(path, Reading())
        assert recording.read(*recording.spans()[0]).std() > 0
        assert not {"ECG", "EOG1", "Status", "VEOGR", "EXG1"} & set(recording.channels)


@pytest.mark.parametrize("name", ["eeglab_data_epochs_ica", "test_raw_2021", "test_raw_chanloc_fids", "test_raw_hdf5"])
@pytest.mark.filterwarnings("ignore")
def test_eeglab_files_read_as_mne_reads_them(real_data, name):
    path = real_data / "formats" / f"{name}.set"
    recording = open_recording(path, Reading())
    expected = (
        np.hstack(mne.read_epochs_eeglab(path).get_data()) if "epochs" in name else mne.io.read_raw(path).get_data()
    )
    np.testing.assert_allclose(recording.read(0, 200), 1e6 * expected[recording.picks, :200], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("events", [[], [(300.0, "tone")]])
def test_epochs_are_separate_spans_with_or_without_events(tmp_path, events):
    path = write_set(tmp_path / "a.set", DATA.reshape(19, 256, 3, order="F"), SITES, 128, events)
    assert open_recording(path, Reading()).spans() == [(0, 256), (256, 512), (512, 768)]
    np.testing.assert_allclose(samples(path), DATA, atol=1e-4)


def test_a_renamed_pair_reads_its_own_samples(tmp_path):
    write_set(tmp_path / "1.set", DATA, SITES, 128)
    for suffix in (".set", ".fdt"):
        (tmp_path / f"1{suffix}").rename(tmp_path / f"2{suffix}")
    write_set(tmp_path / "1.set", -DATA, SITES, 128)
    np.testing.assert_allclose(samples(tmp_path / "2.set"), DATA, atol=1e-4)


def test_bad_spans_and_boundaries_split_a_recording(tmp_path):
    raw = raw_of(DATA).set_annotations(mne.Annotations([2, 4, 5], [1, 0, 0], ["BAD_move", "boundary", "tone"]))
    raw.crop(tmin=1).save(tmp_path / "a_raw.fif", verbose="ERROR")
    assert open_recording(tmp_path / "a_raw.fif", Reading()).spans() == [(0, 128), (256, 384), (384, 640)]
    path = write_set(tmp_path / "a.set", DATA, SITES, 128, [(100.5, "boundary")])
    assert open_recording(path, Reading()).spans() == [(0, 100), (100, 768)]


def test_events_come_from_stimulus_channels_and_bids_tables(tmp_path):
    trigger = np.zeros((1, DATA.shape[1]))
    trigger[0, 128:140] = 7e6
    raw = raw_of(np.vstack([DATA, trigger]), [*SITES, "STI 014"], kinds=["eeg"] * 19 + ["stim"])
    raw.save(tmp_path / "sub-1_eeg.fif", verbose="ERROR")
    assert open_recording(tmp_path / "sub-1_eeg.fif", Reading()).events() == [(1.0, "7")]
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n2.5\tn/a\ttone\n")
    assert open_recording(tmp_path / "sub-1_eeg.fif", Reading()).events() == [(2.5, "tone")]


@pytest.mark.parametrize(
    ("array", "reading", "cause"),
    [
        (DATA[:, :19], ARRAY, "more than one axis"),
        (DATA[:18], ARRAY, "no axis"),
        (DATA, Reading(), "data.sfreq"),
        (np.where(np.arange(19)[:, None] == 4, np.nan, DATA), ARRAY, "NaN or infinite samples in Fz"),
        (np.array([{"pickled": 1}]), ARRAY, "cannot be read"),
    ],
)
def test_an_unclear_array_is_refused(tmp_path, array, reading, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(UserError, match=cause):
        samples(tmp_path / "a.npy", reading)
