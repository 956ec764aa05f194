"""`data.during` and `data.crop`, and the warning when blocks of different conditions are pooled."""

import mne
import numpy as np
import pandas as pd
import pytest

from tests.helpers import SITES, eeg, evaluate, load, raw_of
from tinnitus_lightning.analysis.checks.audit import audit
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.prepare import Recipe, prepare
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.blocks import conditions_in, select
from tinnitus_lightning.io.eeg.recordings import Reading, Recording, open_recording
from tinnitus_lightning.io.eeg.stream import Stream
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.signal.landmarks import find_copies

TURNS = [(0, 0, "EO"), (20, 0, "EC"), (40, 0, "EO"), (60, 0, "EC")]


def write(folder, *markers, data=None):
    """A cohort with a recording of 80 s for each list of markers."""
    folder.mkdir(exist_ok=True)
    for i, notes in enumerate(markers):
        raw = raw_of(eeg(i, seconds=80) if data is None else data)
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)) if notes else None)
        raw.save(folder / f"s{i}_raw.fif", verbose="ERROR")
    rows = [(f"s{i}", i % 2, f"s{i}_raw.fif") for i in range(len(markers))]
    pd.DataFrame(rows, columns=["subject", "label", "path"]).to_csv(folder / "recordings.csv", index=False)
    return folder


def read(root, *settings):
    return load("data=cohort", f"data.root={root}", *settings, labelled=False)


def marked(annotations, **changes):
    """A recording of 80 s at 100 Hz."""
    return Recording(None, Stream(100.0, ["Cz"], 8000, None, list(annotations), **changes), [0], ["Cz"], 1.0)


def seconds(recording, **settings):
    return [(start / 100, stop / 100) for start, stop in select(recording, Reading(**settings)).spans]


def warnings(study):
    return [finding.message for finding in audit(study) if finding.kind == "condition"]


@pytest.mark.parametrize(
    ("markers", "settings", "expected"),
    [
        (TURNS, {"during": ["ec"]}, [(20, 40), (60, 80)]),
        (TURNS, {"during": ["EC", "EO"]}, [(0, 20), (20, 40), (40, 60), (60, 80)]),
        (TURNS, {"crop": [10, 70]}, [(10, 70)]),
        (TURNS, {"during": ["EC"], "crop": [30, None]}, [(30, 40), (60, 80)]),
        (
            [*TURNS, (25, 5, "BAD_move"), (70, 0, "boundary")],
            {"during": "EC"},
            [(20, 25), (30, 40), (60, 70), (70, 80)],
        ),
        ([(20, 15, "EC"), (25, 0, "cough"), (20, 0, "EC")], {"during": "EC"}, [(20, 35)]),
        ([(20, 0, "EC"), (20, 0, "7"), (50, 0, "cough")], {"during": "EC"}, [(20, 50)]),
        ([(20, 0.01, "Stimulus/S  1"), (50, 0.01, "Stimulus/S  2")], {"during": "S1"}, [(20, 50)]),
        ([(t, 0, "210" if t < 40 else "200") for t in range(0, 80, 2)], {"during": [210]}, [(0, 40)]),
        ([(10, 30, "a"), (30, 99, "b")], {"during": ["a", "b"]}, [(10, 30), (30, 40), (40, 80)]),
    ],
)
def test_the_chosen_seconds(markers, settings, expected):
    assert seconds(marked(markers), **settings) == expected


def test_a_marker_of_an_epoch_does_not_reach_into_the_next_epoch():
    epochs = marked([(20 * i + 5, 0, "ab"[i % 2]) for i in range(4)], epoch_length=2000)
    assert seconds(epochs, during="a") == [(5, 20), (45, 60)]


def test_trigger_codes_and_bids_events_mark_blocks(tmp_path):
    line = np.zeros((1, 80 * 128))
    line[0, 10 * 128], line[0, 50 * 128] = 1e6 * 1.001, 2e6 * 1.001
    raw = raw_of(np.vstack([eeg(seconds=80), line]), [*SITES, "STI"], kinds=["eeg"] * 19 + ["stim"])
    raw.save(tmp_path / "sub-1_eeg.fif", verbose="ERROR")
    recording = open_recording(tmp_path / "sub-1_eeg.fif", Reading())
    assert select(recording, Reading(during=[1])).spans == [(10 * 128, 50 * 128)]
    assert [condition.name for condition in conditions_in(recording, None)] == ["1", "2"]

    (tmp_path / "sub-1_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n10\t30\tquiet\t1\n50\t30\tloud\t2\n"
    )
    recording = open_recording(tmp_path / "sub-1_eeg.fif", Reading())
    assert select(recording, Reading(during=["quiet"])).spans == [(10 * 128, 40 * 128)]
    assert len(conditions_in(recording, None)) == 2


def test_nothing_outside_a_block_reaches_its_windows(tmp_path):
    data = eeg(seconds=80)
    is_open = np.arange(80 * 128) // (20 * 128) % 2 == 0
    loud = np.where(is_open, 50 * data + 3000, data)
    settings = ["data.during=[EC]", "clean=basic", "clean.highpass=0.5"]
    first, second = (read(write(tmp_path / str(i), TURNS, data=x), *settings) for i, x in enumerate([data, loud]))
    assert len(first.windows) == 20 and list(first.recordings["seconds"]) == [40]
    np.testing.assert_array_equal(first.windows.read(np.arange(20)), second.windows.read(np.arange(20)))


def test_each_choice_has_its_own_windows_and_all_have_one_fingerprint(tmp_path):
    root = write(tmp_path, TURNS)
    choices = [[], ["data.during=[EC]"], ["data.during=[EO]"], ["data.crop=[10,16]"]]
    whole, closed, opened, cropped = studies = [read(root, "clean=none", *choice) for choice in choices]
    np.testing.assert_array_equal(closed.windows.read(np.arange(20)), whole.windows.read(np.r_[10:20, 30:40]))
    np.testing.assert_array_equal(opened.windows.read(np.arange(20)), whole.windows.read(np.r_[0:10, 20:30]))
    np.testing.assert_array_equal(cropped.windows.read(np.arange(3)), whole.windows.read(np.r_[5:8]))
    assert len(find_copies([study.fingerprints[0] for study in studies])) == 6
    assert len({study.recordings["digest"][0] for study in studies}) == 1


def test_a_pool_passes_its_choice_to_members_without_their_own(tmp_path):
    first, second = write(tmp_path / "a", TURNS), write(tmp_path / "b", [(0, 0, "open"), (70, 0, "shut")])
    members = f"data.cohorts=[{first},{{root:{second},during:[shut]}}]"
    out = evaluate(tmp_path / "out", "analysis=audit", "data=pooled", members, "data.during=[EC]", "data.crop=[30,76]")
    assert list(pd.read_csv(out / "recordings.csv")["seconds"]) == [26, 6]


def test_only_the_events_in_the_chosen_part_are_trials(tmp_path):
    tones = [(t, 0, "tone") for t in range(5, 80, 10)]
    path = write(tmp_path, [(20, 20, "noise"), *tones]) / "s0_raw.fif"
    readings = [Reading(), Reading(during=["noise"]), Reading(crop=[50, 70])]
    entries = prepare([(path, reading) for reading in readings], Recipe(Cleaning(), None, None), Cache(tmp_path), 1)
    onsets = [[onset for onset, name in entry.facts.events if name == "tone"] for entry in entries]
    assert onsets == [list(range(5, 80, 10)), [25, 35], [55, 65]]
    assert entries[1].eeg().onsets == [20]


@pytest.mark.slow
def test_mistakes_are_named(tmp_path, caplog):
    root = write(tmp_path, TURNS, [(0, 0, "EO")])
    [problem] = read(root, "data.during=[EC]").cohort.problems
    assert "s1_raw.fif" in problem and "no marker EC" in problem and "EO (1)" in problem
    assert "lasts 80 s, and data.crop starts at 90 s" in read(root, "data.crop=[90,100]").cohort.problems[0]
    assert "outside data.crop" in read(root, "data.during=[EC]", "data.crop=[0,10]").cohort.problems[0]
    assert list(read(root, "data.crop=[60,100]", "data.during=[EO,EC,CE]").recordings["seconds"]) == [20, 20]
    assert "ends before the 100 s of data.crop" in caplog.text and "data.during names CE," in caplog.text
    for crop in ("[70,10]", "10", "[-1,10]", "[1,2,3]"):
        with pytest.raises(UserError, match=r"data\.crop"):
            read(root, f"data.crop={crop}")


def test_pooled_blocks_give_one_warning_until_some_are_chosen(tmp_path):
    root = write(tmp_path, TURNS, TURNS, [])
    [message] = warnings(read(root))
    assert "2 of 3 recordings" in message and "data.during=[EC]" in message
    assert not warnings(read(root, "data.during=[EC,EO]")) and not warnings(read(root, "data.crop=[20,40]"))


def test_blocks_of_any_name_count_if_subjects_share_it_and_notes_do_not(tmp_path):
    shared = [(0, 0, "vor der Musik"), (40, 0, "nach der Musik")]
    root = write(tmp_path / "a", shared, shared)
    for _ in ("read", "cached"):
        assert "data.during=['vor der Musik']" in warnings(read(root))[0]
    assert not warnings(read(write(tmp_path / "b", shared, [(5, 0, "coughs"), (40, 0, "asks for water")])))


def test_eyes_open_in_one_recording_and_closed_in_another(tmp_path):
    assert warnings(read(write(tmp_path / "a", [(0, 0, "Eyes Open")], [(0, 0, "Eyes Closed")])))
    assert not warnings(read(write(tmp_path / "b", [(0, 0, "EC1"), (40, 0, "EC2")], [(0, 0, "Eyes Closed")])))


@pytest.mark.parametrize(
    ("markers", "names"),
    [
        ([(t, 0, "AB"[t // 20 % 2]) for t in range(0, 80, 20)], ["A", "B"]),
        ([*TURNS, *((t + 0.5, 0, "tone") for t in range(80))], ["EO", "EC"]),
        ([(t, 0, "ab"[t // 4 % 2]) for t in range(0, 56, 4)], []),
        ([(t, 0, "deviant" if t % 15 == 14 else "standard") for t in range(80)], []),
        ([(0, 0, "start"), *((t, 0, "tone") for t in range(15, 65)), (65, 0, "end")], []),
        ([(0, 30, "BAD_move"), (40, 30, "Artefact"), (35, 0, "boundary")], []),
        ([(0, 80, "rest"), (0, 80, "1")], []),
    ],
)
def test_blocks_are_told_from_stimuli(markers, names):
    assert [condition.name for condition in conditions_in(marked(markers), None)] == names


def test_real_trials_are_no_blocks(real_data):
    for path in sorted((real_data / "motor").glob("*.edf"))[:4]:
        assert not conditions_in(open_recording(path, Reading()), None)
