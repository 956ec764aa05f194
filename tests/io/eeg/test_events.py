"""One account of a recording's events, compared with MNE."""

import mne
import numpy as np
import pytest
import scipy.io

from tests.formats import write_edf
from tests.helpers import SITES, eeg, raw_of
from tinnitus_lightning.io.eeg.blocks import select
from tinnitus_lightning.io.eeg.raws import triggers
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording


def with_lines(**lines):
    data = np.array(list(lines.values()), float)
    info = mne.create_info([name.replace("_", " ") for name in lines], 100, "stim")
    return mne.io.RawArray(data, info, verbose="ERROR")


def found_by_mne(raw, **options):
    return [(sample / 100, str(code)) for sample, _, code in mne.find_events(raw, verbose="ERROR", **options)]


@pytest.mark.filterwarnings("ignore:the trigger line steps down")
@pytest.mark.parametrize("seed", range(10))
def test_trigger_lines_give_the_events_of_mne(seed):
    rng = np.random.default_rng(seed)
    line = np.repeat(rng.choice([0, 0, 1, 2, 3, 129], 60), rng.integers(2, 9, 60))
    for raw in (with_lines(STI_014=line, STI_001=5 * (line & 1)), with_lines(Trigger=-line)):
        assert triggers(raw) == found_by_mne(raw) != []


@pytest.mark.parametrize(
    ("line", "events"),
    [
        ([0, 1, 3, 3, 0], [(2, "3")]),
        ([0, 1, 3, 7, 7, 4, 0], [(3, "7")]),
        ([0, 1, 1, 3, 2, 2, 0], [(1, "1"), (4, "2")]),
        ([0, 5, 0, 5, 0], [(1, "5"), (3, "5")]),
        ([0, 3, 1, 0], [(1, "3")]),
        ([0, 1, 1, 129, 1, 1, 0], [(1, "1"), (3, "129")]),
    ],
)
def test_a_code_of_one_sample_is_an_event_unless_it_leads_to_another(line, events):
    assert triggers(with_lines(STI=line)) == [(sample / 100, code) for sample, code in events]


def test_a_step_down_is_no_event_but_is_named_and_begins_a_block(tmp_path):
    line = np.repeat([0, 2, 1, 2, 0], 256)
    recording = open_recording(write_edf(tmp_path / "a.bdf", [*eeg(seconds=10), line], [*SITES, "Status"]), Reading())
    assert recording.events() == [(2, "2"), (6, "2")] and "steps down" in recording.stream.notes[0]
    assert select(recording, Reading(during=[1])).spans == [(512, 768)]


def test_an_annotation_and_its_trigger_are_one_event(tmp_path):
    line = 7e6 * 1.001 * np.isin(np.arange(1280), [129, 130, 600, 601])
    raw = raw_of(np.vstack([eeg(seconds=10), line]), [*SITES, "STI"], kinds=["eeg"] * 19 + ["stim"])
    raw.set_annotations(mne.Annotations([1], 0, ["7"])).save(tmp_path / "a_raw.fif", verbose="ERROR")
    assert open_recording(tmp_path / "a_raw.fif", Reading()).events() == [(1, "7"), (600 / 128, "7")]


@pytest.mark.parametrize("known_by", ["urevent", "samples", "samples, in events.tsv"])
def test_an_event_in_overlapping_epochs_counts_once_in_its_own_epoch(tmp_path, known_by):
    data, onsets = eeg(seconds=30), [2, 4, 6, 9, 15, 17]
    epochs = np.stack([data[:, (onset - 1) * 128 : (onset + 4) * 128] for onset in onsets], axis=2)
    epochs = epochs - epochs[:, :128].mean(axis=1, keepdims=True)
    if known_by == "urevent":  # as after a filter on each epoch
        epochs += np.random.default_rng(0).normal(size=epochs.shape)
    events = [
        ((5 * epoch + other - onset + 1) * 128 + 1, "tone", number + 1 if known_by == "urevent" else [])
        for epoch, onset in enumerate(onsets)
        for number, other in enumerate(onsets)
        if -1 <= other - onset < 4
    ]
    fields = {"nbchan": 19, "pnts": 640, "trials": 6, "srate": 128.0, "xmin": -1.0, "data": epochs.astype("f4")}
    fields["chanlocs"] = np.array([(site,) for site in SITES], [("labels", object)])
    fields["event"] = np.array(events, [(key, object) for key in ("latency", "type", "urevent")])
    scipy.io.savemat(tmp_path / "sub-1_eeg.set", {"EEG": fields}, appendmat=False)
    if "tsv" in known_by:
        rows = [f"{(latency - 1) / 128}\t0\ttone" for latency, _, _ in events]
        (tmp_path / "sub-1_events.tsv").write_text("\n".join(["onset\tduration\tvalue", *rows]))
    assert len(events) == 10
    assert open_recording(tmp_path / "sub-1_eeg.set", Reading()).events() == [(5 * i + 1, "tone") for i in range(6)]


@pytest.mark.parametrize(
    ("name", "duration", "is_bad"),
    [("1000/Artefact", 2, True), ("0/rest/Bad", 2, True), ("1000/Artefact", 0, False), ("12/tone", 2, False)],
)
def test_an_annotation_of_ant_can_mark_a_bad_span(tmp_path, name, duration, is_bad):
    recording = open_recording(write_edf(tmp_path / "a.edf", eeg(seconds=10), notes=[(2, duration, name)]), Reading())
    assert recording.spans() == ([(0, 256), (512, 1280)] if is_bad else [(0, 1280)])
