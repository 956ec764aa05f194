"""BIDS sidecars, compared with mne-bids."""

import json

import mne
import mne_bids
import numpy as np
import pytest

from tests.formats import write_edf
from tests.helpers import SITES, eeg, raw_of
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg import bids
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording

DATA = eeg(seconds=10)
NUMBERED = [f"EEG{i + 1:03}" for i in range(19)]
IN_FILE = [(1, 0, "tone"), (3, 0, "silence"), (6, 1, "BAD_move")]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    return write_edf(tmp_path / "sub-1" / "eeg" / "sub-1_task-a_eeg.edf", DATA, notes=IN_FILE, kind="EDF+C")


def sidecar(path, ending, header, rows):
    lines = ["\t".join(map(str, row)) for row in [header.split(), *rows]]
    path.with_name(f"sub-1_task-a_{ending}.tsv").write_text("\n".join(lines) + "\n")


def opened(path, **reading):
    return open_recording(path, Reading(**reading))


def by_mne_bids(path, **options):
    place = mne_bids.BIDSPath(root=path.parents[2], subject="1", task="a", datatype="eeg", extension=".edf")
    return mne_bids.read_raw_bids(place.update(suffix="eeg"), verbose="ERROR", **options)


@pytest.mark.parametrize(("seed", "column"), list(enumerate(["trial_type", "value", "stim_type"] * 2)))
def test_the_table_replaces_the_files_events_as_in_mne_bids(path, seed, column):
    rng = np.random.default_rng(seed)
    onsets, names = np.sort(rng.choice(1200, 12, replace=False)) / 128, rng.choice(["tone", "silence", "n/a"], 12)
    rows = [*zip(onsets, rng.choice(["0", "0.1", "n/a"], 12), names, strict=True), ("n/a", 0, "tone")]
    sidecar(path, "events", f"onset duration {column}", rows)
    expected = by_mne_bids(path).annotations
    recording = opened(path)
    assert [name for _, name in recording.events()] == list(expected.description)
    assert [onset for onset, _ in recording.events()] == pytest.approx(expected.onset, abs=1e-5)
    assert recording.spans() == [(0, 768), (896, 1280)]


@pytest.mark.parametrize(
    ("rows", "is_noted"),
    [
        ([(1, 0, "tone"), (3 + 1 / 128, 0, "silence"), (4, 0, "button")], False),
        ([(1, 0, "loud"), (3, 0, "quiet")], False),
        ([(1, 0, "silence"), (3, 0, "tone")], True),
        ([(1.5, 0, "loud"), (3.5, 0, "quiet")], True),
        ([], True),
    ],
)
def test_a_table_that_contradicts_the_file_is_named(path, rows, is_noted):
    sidecar(path, "events", "onset duration trial_type", rows)
    recording = opened(path)
    assert recording.events() == [(onset, name) for onset, _, name in rows]
    assert bool(recording.stream.notes) == is_noted


@pytest.mark.parametrize(("unit", "factor"), [("s", 1), ("ms", 1000), ("Milliseconds", 1000), ("samples", 128)])
def test_units_are_inherited_and_marks_count_in_a_column_of_types(path, unit, factor):
    rows = [(2, 0, "boundary", "n/a"), (4, 1, "BAD_blink", 9), (8, 0, "stimulus", 1)]
    scaled = [(onset * factor, duration * factor, *names) for onset, duration, *names in rows]
    sidecar(path, "events", "onset duration type value", scaled)
    described = path.parents[2] / "task-a_events.json"
    described.write_text(json.dumps({"onset": {"Units": unit}}))
    recording = opened(path)
    assert recording.spans() == [(0, 256), (256, 512), (640, 768), (896, 1280)]
    assert recording.events() == [(8, "1")] and described in bids.sidecars(path)


def test_an_event_stays_though_its_value_reads_as_a_cut_and_one_without_a_name_gets_one(path):
    sidecar(path, "events", "onset duration trial_type value", [(1, 0, "tone", -99), (2, 1, "BAD_blink", 3)])
    assert opened(path).events() == [(1, "tone")]
    sidecar(path, "events", "onset duration", [(1, 0), (3, 0)])
    assert opened(path).events() == [(1, "event"), (3, "event")]


def test_onsets_after_the_end_and_another_rate_are_named(path):
    sidecar(path, "events", "onset duration value", [(1, 0, 1), (3, 0, 2), (3000, 0, 2)])
    path.with_suffix(".json").write_text(json.dumps({"SamplingFrequency": 250}))
    late, rate = opened(path).stream.notes
    assert "after the end" in late and "250 Hz" in rate


def test_a_code_that_two_kinds_of_event_share_gets_the_name_of_mne_bids(path):
    rows = [(1, 0, "tone", 1), (3, 0, "tone", 2), (4, 0, "button", 1), (5, 0, "button", 2)]
    sidecar(path, "events", "onset duration trial_type value", rows)
    expected = by_mne_bids(path).annotations
    assert set(zip(expected.onset, expected.description, strict=True)) < set(opened(path).events())


@pytest.mark.parametrize("header", [SITES, NUMBERED, [f"EEG {site}-Ref" for site in SITES], [*SITES[:17], "X1", "X2"]])
def test_names_types_and_status_are_those_of_mne_bids(path, header):
    write_edf(path, DATA, header)
    rows = [(site, "EOG" if site == "Fp1" else "EEG", "uV", "bad" if site == "O2" else "n/a") for site in SITES]
    sidecar(path, "channels", "name type units status", rows)
    expected = by_mne_bids(path, on_ch_mismatch="rename").pick("eeg", exclude="bads")
    recording = opened(path)
    assert len(recording.channels) == len(expected.ch_names) == 17
    np.testing.assert_allclose(recording.read(0, 1280), 1e6 * expected.get_data(recording.channels))
    assert bool(recording.stream.notes) == (header[-1] in ("EEG019", "X2"))


def test_biosemis_labels_take_the_tables_names_though_it_lacks_the_trigger_channel(path):
    write_edf(path, [*DATA, DATA[0]], [*(f"A{i + 1}" for i in range(19)), "Status"])
    sidecar(path, "channels", "name type", [(site, "n/a") for site in SITES])
    assert sorted(opened(path).channels) == sorted(SITES)


def test_the_users_names_come_first_and_the_status_still_counts(path):
    write_edf(path, DATA[:3], NUMBERED[:3])
    sidecar(path, "channels", "name type status", [("C3", "EEG", "good"), ("C4", "EEG", "bad"), ("Cz", "EEG", "good")])
    assert opened(path, rename={"EEG001": "O1"}).channels == ["Cz", "O1"]


@pytest.mark.parametrize(
    ("names", "said"), [(SITES[::-1], "another order"), ([*SITES[:-1], "Oz"], "O2 as Oz"), (SITES[:-1], "not list O2")]
)
def test_electrodes_in_the_header_keep_their_names_and_a_difference_is_named(path, names, said):
    sidecar(path, "channels", "name type", [(name, "EEG") for name in names])
    recording = opened(path)
    assert recording.stream.names == list(SITES) and said in recording.stream.notes[0]


def test_a_table_that_cannot_be_matched_or_leaves_nothing_is_refused(path):
    sidecar(path, "channels", "name type", [(site, "MISC") for site in SITES])
    with pytest.raises(UserError, match="calls every channel"):
        opened(path)
    write_edf(path, DATA[:18], NUMBERED[:18])
    with pytest.raises(UserError, match="lists 19 under other names"):
        opened(path)


def test_the_table_overrules_the_files_types_and_bad_channels_only_where_it_speaks(path):
    raw = raw_of(DATA[:4], ["C3", "C4", "Cz", "Pz"], kinds=["misc", "eeg", "eeg", "eeg"])
    raw.info["bads"] = ["C4", "Cz"]
    with mne.use_log_level("ERROR"):
        raw.save(path.with_suffix(".fif"))
    rows = [("C3", "EEG", "good"), ("C4", "n/a", "good"), ("Cz", "EEG", "n/a"), ("Pz", "EEG", "good")]
    sidecar(path, "channels", "name type status", rows)
    recording = opened(path.with_suffix(".fif"))
    assert recording.channels == ["C3", "C4", "Pz"] and "marks C3, C4" in recording.stream.notes[0]
