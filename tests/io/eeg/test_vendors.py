import shutil
import struct

import mne
import numpy as np
import pytest
import scipy.io
import scipy.signal

from tests.formats import write_cnt, write_edf, write_vhdr
from tests.helpers import SITES, eeg, raw_of, write_set
from tests.io.eeg.test_recordings import samples
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.recordings import Reading, files_of, find_recordings, open_recording

DATA = eeg(seconds=10)


def opened(path, **reading):
    return open_recording(path, Reading(**reading))


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
@pytest.mark.parametrize("other_rate", [1, 512])
def test_another_signals_rate_moves_no_sample(tmp_path, name, other_rate):
    path = write_edf(tmp_path / name, [np.arange(10 * other_rate), *DATA], ["ECG", *SITES], seconds=10)
    recording = opened(path)
    assert (recording.sfreq, recording.left_out, recording.stream.notes) == (128, ["ECG"], [])
    order = [SITES.index(site) for site in recording.channels]
    np.testing.assert_allclose(recording.read(115, 1000), DATA[order, 115:1000], atol=0.02)


def test_eeg_at_two_rates_gets_the_commoner_and_triggers_keep_their_times(tmp_path):
    slow = np.sin(np.arange(1280) / 10)
    trigger = np.isin(np.arange(5120), range(1024, 1100)) * 5
    signals = [*DATA[:-1], 20 * scipy.signal.resample_poly(slow, 2, 1), trigger]
    recording = opened(write_edf(tmp_path / "a.bdf", signals, [*SITES, "Status"]))
    np.testing.assert_allclose(recording.read(100, 900)[recording.channels.index("O2")], 20 * slow[100:900], atol=0.1)
    assert "O2 resampled" in recording.stream.notes[0] and recording.events() == [(2.0, "5")]


@pytest.mark.parametrize(("name", "kind"), [("a.edf", "EDF+D"), ("a.edf", "EDF+C"), ("a.bdf", "BDF+D")])
def test_a_pause_is_a_cut_and_events_keep_their_samples(tmp_path, name, kind):
    starts = [0.5 + second + 30 * (second >= 4) for second in range(10)]
    notes = [(2.5, 0, "tone"), (20, 0, "unrecorded"), (36, 0, "Tön"), (38.5, 1, "BAD_move")]
    recording = opened(write_edf(tmp_path / name, DATA, starts=starts, notes=notes, kind=kind))
    assert recording.spans() == [(0, 512), (512, 1024), (1152, 1280)]
    assert recording.events() == [(2.0, "tone"), (5.5, "Tön")]
    assert opened(write_edf(tmp_path / name, DATA, starts=list(range(10)), kind=kind)).spans() == [(0, 1280)]


def test_biosemis_mark_of_a_resumed_recording_is_a_cut(tmp_path):
    status = np.isin(np.arange(1280) // 128, [0, 6]) << 16
    assert opened(write_edf(tmp_path / "a.bdf", [*DATA, status], [*SITES, "Status"])).spans() == [(0, 768), (768, 1280)]


@pytest.mark.parametrize(
    ("unit", "size"), [("uv", 1), ("UV", 1), ("ÂµV", 1), ("microV", 1), ("mv", 1e3), ("nV", 1e-3), ("V", 1e6), ("", 1)]
)
def test_every_spelling_of_a_unit_gives_microvolts(tmp_path, unit, size):
    np.testing.assert_allclose(
        samples(write_edf(tmp_path / "a.edf", DATA / size, units=unit), Reading()), DATA, atol=0.02
    )
    np.testing.assert_allclose(
        samples(write_vhdr(tmp_path / "a.vhdr", DATA / size, unit=unit), Reading()), DATA, atol=0.02
    )


def test_a_signal_that_is_no_voltage_is_no_eeg(tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA[:4], ["Ch1", "Ch2", "Ch3", "Ch4"], ["uV", "", "uV", "%"])
    assert opened(path).channels == ["Ch1", "Ch2", "Ch3"]
    np.testing.assert_allclose(opened(path).read(0, 1280), DATA[:3], atol=0.02)


@pytest.mark.parametrize("declared", [1280, 0, 1250, 2560, 640])
@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("names", [SITES, [*SITES[:7], "CCP3h"]])
def test_a_neuroscan_files_sample_width_is_found_whatever_its_header_counts(tmp_path, declared, width, names):
    recording = opened(write_cnt(tmp_path / "a.cnt", DATA[: len(names)], names, width, declared, pauses=[300]))
    length = 640 if declared == 640 else 1280
    assert recording.spans() == [(0, 300), (300, length)] and bool(recording.stream.notes) == (declared == 640)
    order = [recording.channels.index(name) for name in names]
    np.testing.assert_allclose(recording.read(0, length)[order], DATA[: len(names), :length], atol=0.03)


def test_samples_of_another_width_than_the_name_or_the_header_says_are_refused(tmp_path):
    (tmp_path / "a.edf").write_bytes(b"\xffBIOSEMI" + write_edf(tmp_path / "a.bdf", DATA).read_bytes()[8:])
    header = write_vhdr(tmp_path / "a.vhdr", DATA).read_text("utf-8")
    header = header.replace("IEEE_FLOAT_32", "INT_16").replace("DataFormat", "DataPoints=1280\nDataFormat")
    (tmp_path / "a.vhdr").write_text(header, "utf-8")
    for name, cause in [("a.edf", "24-bit"), ("a.vhdr", "holds 2560 samples")]:
        with pytest.raises(UserError, match=cause):
            opened(tmp_path / name)


def test_a_renamed_header_reads_its_own_files_and_not_those_that_it_names(tmp_path):
    write_vhdr(tmp_path / "rec.vhdr", -DATA, markers=[("Stimulus", "S 9", 10, 1)])
    path = write_vhdr(tmp_path / "s1.vhdr", DATA, says="rec", markers=[("Stimulus", "S 1", 128, 1)])
    np.testing.assert_allclose(samples(path), DATA, atol=1e-3)
    assert opened(path).events() == [(1.0, "Stimulus/S 1")]
    path.with_suffix(".vmrk").unlink()
    assert opened(path).events() == [] and [file.name for file in files_of(path)] == ["s1.vhdr", "s1.eeg"]


def test_a_header_in_a_code_page_names_its_samples_to_the_cache(tmp_path):
    path = write_vhdr(tmp_path / "Augen_öffnen.vhdr", DATA, markers=[("Comment", "Tür", 128, 1)], encoding="cp1252")
    assert [file.suffix for file in files_of(path)] == [".vhdr", ".eeg", ".vmrk"]
    assert opened(path).events() == [(1.0, "Comment/Tür")]


@pytest.mark.parametrize(
    ("marker", "spans"),
    [
        (("Comment", "BAD_move", 256, 128), [(0, 256), (384, 1280)]),
        (("Bad Interval", "Userdefined", 256, 128), [(0, 256), (384, 1280)]),
        (("Comment", "Artefact", 256, 128), [(0, 256), (384, 1280)]),
        (("DC Correction", "", 256, 1), [(0, 256), (256, 1280)]),
        (("Comment", "boundary", 256, 500), [(0, 256), (256, 1280)]),
        (("Stimulus", "bad word", 256, 1), [(0, 1280)]),
    ],
)
def test_brainvisions_marks(tmp_path, marker, spans):
    assert opened(write_vhdr(tmp_path / "a.vhdr", DATA, markers=[marker])).spans() == spans


@pytest.mark.parametrize("mark", [-99, "-99", "Boundary"])
def test_erplabs_code_is_a_cut_and_no_event(tmp_path, mark):
    recording = opened(write_set(tmp_path / "a.set", DATA, SITES, 128, [(300.5, mark)]))
    assert (recording.spans(), recording.events()) == ([(0, 300), (300, 1280)], [])


def test_a_projector_is_applied_to_raw_data_and_to_epochs_under_any_name(tmp_path):
    raw = raw_of(DATA).set_eeg_reference(projection=True, verbose="ERROR")
    raw.save(tmp_path / "a.fif", verbose="ERROR")
    mne.make_fixed_length_epochs(raw, 2, proj=False, verbose="ERROR").save(tmp_path / "b.fif", verbose="ERROR")
    for name in ("a.fif", "b.fif"):
        np.testing.assert_allclose(samples(tmp_path / name), DATA - DATA.mean(axis=0), atol=1e-3)


def test_a_split_file_is_one_recording_and_all_parts_reach_the_cache(tmp_path):
    raw_of(np.tile(DATA, 8)).save(tmp_path / "a_raw.fif", split_size="1.5MB", verbose="ERROR")
    for name in ("b.fif", "b-1.fif"):
        raw_of(DATA).save(tmp_path / name, verbose="ERROR")
    assert {path.name for path in find_recordings(tmp_path)} == {"a_raw.fif", "b.fif", "b-1.fif"}
    assert [path.name for path in files_of(tmp_path / "a_raw.fif")] == ["a_raw.fif", "a_raw-1.fif"]
    assert files_of(tmp_path / "b.fif") == [tmp_path / "b.fif"]


def test_fieldtrips_trials_may_differ_in_length(tmp_path):
    trials, times = np.empty(2, object), np.empty(2, object)
    trials[:], times[:] = [DATA[:, :500], DATA[:, 500:]], [np.arange(n) / 128 - 1 for n in (500, 780)]
    fields = {"trial": trials, "time": times, "label": np.array(SITES, object), "fsample": 512, "trialinfo": [[3], [4]]}
    scipy.io.savemat(tmp_path / "a.mat", {"clean": fields})
    recording = opened(tmp_path / "a.mat")
    assert (recording.sfreq, recording.spans()) == (128, [(0, 500), (500, 1280)])
    assert recording.events() == [(1.0, "3"), (628 / 128, "4")]
    np.testing.assert_allclose(samples(tmp_path / "a.mat", Reading()), DATA)


def test_a_rate_that_a_file_states_is_used_and_not_contradicted(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"eeg": DATA, "Fs": 128})
    assert opened(tmp_path / "a.mat", channels=SITES).sfreq == 128
    with pytest.raises(UserError, match="states a rate of 128"):
        opened(tmp_path / "a.mat", channels=SITES, sfreq=250)


def test_a_readers_warning_about_the_data_reaches_the_user(tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA[:3], ["Cz", "Pz", "Cz"])
    assert "not unique" in opened(path).stream.notes[0]


def test_a_damaged_ant_file_is_called_one(tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"RIFF\xf8\x03\0\0CNT " + bytes(1012))
    with pytest.raises(UserError, match="ANT Neuro"):
        opened(tmp_path / "a.cnt")


@pytest.mark.parametrize(("own", "export"), [("test-ref.cnt", "test-ref.vhdr"), ("MB0400FU.EEG", "MB0400FU.EDF")])
def test_a_makers_format_equals_the_makers_export(real_data, own, export):
    first, second = (opened(real_data / "more_formats" / name) for name in (own, export))
    assert (first.channels, first.sfreq, first.events()) == (second.channels, second.sfreq, second.events())
    np.testing.assert_allclose(first.read(0, 1900), second.read(0, 1900), atol=0.1)


def test_nihon_kohdens_midline_is_eeg_without_the_file_of_names(real_data, tmp_path):
    recording = opened(tmp_path / shutil.copy(real_data / "more_formats" / "MB0400FU.EEG", tmp_path))
    assert {"Fz", "Cz", "Pz"} <= set(recording.channels) and "Default channel names" in recording.stream.notes[0]


def test_real_files_of_the_other_formats_have_the_size_of_eeg(real_data):
    folder = real_data / "more_formats"
    assert len(find_recordings(folder)) == 7
    for path in [folder / "neuroscan_32bit.cnt", real_data / "formats" / "sample.gdf"]:
        recording = opened(path)
        data = recording.read(*recording.spans()[-1])
        assert 2 < np.median(data.std(axis=1)) < 200 and np.corrcoef(data[0, 1:], data[0, :-1])[0, 1] > 0.7
    [curry] = folder.glob("*.cdt")
    stored = np.fromfile(curry, "<f4").reshape(-1, 3).T  # microvolts, by its header
    np.testing.assert_allclose(opened(curry).read(0, 5000), stored, rtol=1e-6)
    # The FieldTrip structure was made from the opening of this Neuroscan file.
    converted, original = opened(folder / "fieldtrip_raw.mat"), opened(real_data / "formats" / "scan41_short.cnt")
    rows = [original.channels.index(name) for name in converted.channels]
    np.testing.assert_allclose(converted.read(0, 2000), original.read(0, 2000)[rows], atol=0.01)


def test_no_window_crosses_the_join_of_two_ant_segments(real_data, tmp_path):
    path = tmp_path / shutil.copy(real_data / "more_formats" / "test-ref.cnt", tmp_path)
    whole = opened(path).spans()
    path.with_suffix(".seg").write_text("NumberSegments=\t3\r\n45000.5\t0.1\t700\r\n45000.6\t0.2\t300\r\n")
    end = opened(path).stream.n_times
    assert [start for start, _ in opened(path).spans()] == [whole[0][0], end - 1000, end - 300]
    path.with_suffix(".seg").write_text("NumberSegments=2\n45000.5 0.1 999999\n")
    with pytest.raises(UserError, match="do not fit"):
        opened(path)


def test_a_curry_block_is_left_out_if_it_is_called_bad_and_else_named(real_data, tmp_path):
    for file in (real_data / "more_formats").glob("*.cdt*"):
        shutil.copy(file, tmp_path)
    [events], [path] = tmp_path.glob("*.cef"), tmp_path.glob("*.cdt")
    text = events.read_text("latin1").replace("242\t 242", "242\t 500").replace("952\t 952", "952\t 1500")
    start = "REMARK_LIST START_LIST\t# Do not edit!\n"
    events.write_text(text.replace(start, f"{start}Bad block"), "latin1")
    recording = opened(path)
    assert recording.spans() == [(0, 242), (500, 5000)] and "1.9 to 3.0 s" in recording.stream.notes[-1]


@pytest.mark.parametrize(
    ("marks", "spans"),
    [
        ([(1000, 0xC0)], [(0, 1000)]),
        ([(100, 0xD0), (200, 0xC0), (300, 0xD0), (1000, 0xC0)], [(0, 200), (300, 1000)]),
        ([(200, 0xC0), (250, 0xC0), (300, 0xD0), (900, 0xD0)], [(0, 200), (300, 1280)]),
    ],
)
def test_a_neuroscan_reject_mark_lasts_to_the_next_accept_mark_or_the_end(tmp_path, marks, spans):
    recording = opened(write_cnt(tmp_path / "a.cnt", DATA, SITES, 2, 1280, marks=marks))
    assert recording.spans() == spans
    np.testing.assert_allclose(recording.read(0, 200)[recording.channels.index("Fp1")], DATA[0, :200], atol=0.03)


def test_a_file_that_crashes_scipy_is_named_and_the_next_is_read(tmp_path):
    path = write_set(tmp_path / "a.set", DATA, SITES, 128)
    rate = struct.pack("<IId", 9, 8, 128)  # the type and size of a number, and the number
    (tmp_path / "b.set").write_bytes(path.read_bytes().replace(rate, b"\x0e" + rate[1:]))
    with pytest.raises(UserError, match=r"b\.set (crashed the reader|cannot be read)"):
        opened(tmp_path / "b.set")
    np.testing.assert_allclose(samples(path), DATA, atol=1e-3)
