import numpy as np
import pandas as pd
import pytest

from tests.helpers import SITES, eeg
from tests.io.eeg.test_recordings import samples
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording
from tinnitus_lightning.io.eeg.timestamps import counter_jumps, timing_of

DATA = eeg(seconds=20)
FRAME = pd.DataFrame(DATA.T, columns=SITES)
SECONDS = np.arange(2560) / 128 + 30 * (np.arange(2560) >= 1024)


def opened(path, text, **reading):
    path.write_text(text, "utf-8")
    return open_recording(path, Reading(**reading))


def csv(frame, **options):
    return frame.to_csv(**{"index": False} | options)


TEXTS = {
    "preamble": "%Recorded by an amplifier\n%Sample Rate = 128 Hz\n%Channels = 19\n" + csv(FRAME),
    "padded preamble": "Subject,7" + "," * 17 + "\nSampling rate (Hz),128" + "," * 17 + "\n" + csv(FRAME),
    "one line of facts": "title:x, sampling rate:eeg_128;mot_32, samples:2560\n" + csv(FRAME.add_prefix("EEG.")),
    "row of units": "#fs 128\n" + ",".join(SITES) + "\n" + "mV," * 18 + "mV\n" + csv(FRAME / 1e3, header=False),
    "units in names": csv((FRAME / 1e6).add_suffix(" (V)").assign(**{"Time (ms)": np.arange(2560) / 0.128})),
    "index and semicolons": "fs=128\n"
    + csv(FRAME.add_prefix("RAW_").assign(Battery=80), index=True, sep=";", decimal=","),
    "spaces": "srate: 128\n" + csv(FRAME, sep=" "),
    "channels as rows": csv(FRAME.assign(Time=np.arange(2560) / 128).T, index=True, header=False, sep="\t"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_gives_its_own_rate_names_and_unit(tmp_path, name):
    recording = opened(tmp_path / "a.csv", TEXTS[name])
    assert (recording.sfreq, len(recording.channels)) == (128, 19)
    np.testing.assert_allclose(samples(recording.path, Reading()), DATA, atol=1e-6)


def test_numbered_columns_take_the_names_of_the_setting(tmp_path):
    frame = FRAME.set_axis([f" EXG Channel {i}" for i in range(19)], axis=1).assign(**{"Accel 0": 1, "Other": 2})
    for text in (csv(frame), csv(FRAME.set_axis(range(19), axis=1))):
        path = opened(tmp_path / "a.txt", text, sfreq=128, channels=SITES).path
        np.testing.assert_allclose(samples(path), DATA, atol=1e-6)


STAMPS = {
    "epoch": 1.7e9 + SECONDS,
    "milliseconds": np.round(1000 * SECONDS),
    "packets": np.floor(SECONDS * 4) / 4 + np.arange(2560) % 32 * 1e-5,
    "jitter": SECONDS + np.random.default_rng(0).uniform(0, 0.02, 2560),
    "past midnight": pd.Timestamp("2021-03-04 23:59:55") + pd.to_timedelta(SECONDS, "s"),
}


@pytest.mark.parametrize("name", STAMPS)
def test_time_stamps_give_the_gap_and_refuse_another_rate(tmp_path, name):
    text = csv(FRAME.assign(Timestamp=STAMPS[name], Marker0=np.isin(range(2560), [1280, 1281]) * 4.0))
    recording = opened(tmp_path / "a.csv", text)
    assert (recording.sfreq, recording.spans(), recording.events()) == (128, [(0, 1024), (1024, 2560)], [(10.0, "4")])
    with pytest.raises(UserError, match=r"time stamps give 1[23]"):
        opened(tmp_path / "a.csv", text, sfreq=160)


def test_a_line_for_an_event_is_no_sample(tmp_path):
    frame = FRAME.assign(time=np.arange(2560) / 128)
    frame = pd.concat([frame[:256], pd.DataFrame({"time": [2.0], "Event": ["blink"]}), frame[256:]])
    recording = opened(tmp_path / "a.csv", csv(frame))
    assert (recording.spans(), recording.events()) == ([(0, 2560)], [(2.0, "blink")])


def late(kind):
    """Stamps of a minute at 128 Hz, with no sample lost."""
    stamps = np.arange(7680) / 128
    for first in (0, 900, 2500, 2530, 6000, 7668):
        if kind == "stall":  # nothing arrives for a second, and then all at once
            stamps[first + 100 : first + 228] = (first + 228) / 128
        else:
            stamps[first : first + 12] += {"late": 0.036, "early": -0.05}[kind]
    return 1.7e9 + stamps


@pytest.mark.parametrize("kind", ["late", "early", "stall"])
@pytest.mark.parametrize("lost", [0, 0.036, 30, -30])
def test_jitter_is_no_gap_and_hides_none(kind, lost):
    timing = timing_of("timestamps", pd.Series(late(kind) + lost * (np.arange(7680) >= 4000)).astype(str))
    assert timing.cuts == ([4000] if lost else []) and timing.sfreq == pytest.approx(128, rel=2e-3)


ROWS = np.arange(2560)
COUNTERS = {
    "running": lambda n: n + 1,
    "a byte": lambda n: n % 256,
    "Emotiv's": lambda n: n % 129,
    "in twos": lambda n: (2 * n + 1) % 256,
    "of packets": lambda n: n // 4,
    "of 16 bits": lambda n: (n + 65000) % 65536,
}


@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_may_wrap_around_and_any_other_jump_is_a_cut(name):
    for lost in (0, 8, -700):
        counts = pd.Series(COUNTERS[name](ROWS + lost * (ROWS >= 1000))).astype(str)
        assert counter_jumps(counts, 128) == ([1000] if lost else [])


def test_a_counter_that_starts_anew_for_each_trial_gives_cuts():
    assert counter_jumps(pd.Series(ROWS % 1024).astype(str), 128) == [1024, 2048]


def test_a_jump_in_the_counter_cuts_the_recording_and_a_trigger_column_is_a_line(tmp_path):
    line = np.zeros(2560, int)
    line[256:400], line[300:320] = 1, 129
    frame = FRAME.assign(Counter=ROWS + 50 * (ROWS >= 1000), Trigger=line)
    recording = opened(tmp_path / "a.csv", csv(frame), sfreq=128)
    assert recording.spans() == [(0, 1000), (1000, 2560)] and "sample counter: 1" in recording.stream.notes[0]
    assert recording.events() == [(2, "1"), (300 / 128, "129")]


@pytest.mark.parametrize(
    ("stated", "n_aux", "clocks", "decimal"),
    [(True, 3, ["unix"], "."), (False, 3, ["clock", "unix"], "."), (False, 0, [], "."), (False, 11, ["clock"], ",")],
)
def test_openbcis_older_text_has_no_row_of_names(tmp_path, stated, n_aux, clocks, decimal):
    stamps = {"unix": np.round(1.5e12 + 1000 * SECONDS).astype(int), "clock": STAMPS["past midnight"].time}
    lines = ["%OpenBCI Raw EEG Data", "%Number of channels = 8" if stated else "%", "%Sample Rate = 128.0 Hz"]
    for row in ROWS:
        signals = [f"{value:.4f}".replace(".", decimal) for value in [*DATA[:8, row], *[0] * n_aux]]
        lines.append(", ".join([str(row % 256), *signals, *(str(stamps[clock][row]) for clock in clocks)]))
    recording = opened(tmp_path / "a.txt", "\n".join(lines), channels=SITES[:8])
    assert recording.spans() == ([(0, 1024), (1024, 2560)] if clocks else [(0, 2560)])
    order = [SITES.index(site) for site in recording.channels]
    np.testing.assert_allclose(recording.read(0, 2560), DATA[order], atol=1e-4)


def test_a_clock_that_only_the_setting_names_is_used(tmp_path):
    text = csv(FRAME.assign(time=SECONDS), header=False)
    assert opened(tmp_path / "a.csv", text, channels=[*SITES, "Time"]).spans() == [(0, 1024), (1024, 2560)]


def test_emotivs_older_csv_has_its_names_in_one_cell(tmp_path):
    frame = FRAME.assign(COUNTER=ROWS % 129, INTERPOLATED=0, RAW_CQ=500, MARKER=3 * (ROWS == 128), CQ_T7=4)
    first = f"title:a, recorded:01.01.20 10.00.00, sampling:128, subject:a, labels:{' '.join(frame)}, units:emotiv\n"
    recording = opened(tmp_path / "a.csv", first + csv(frame, header=False))
    assert (recording.sfreq, recording.spans(), recording.events()) == (128, [(0, 2560)], [(1, "3")])
    np.testing.assert_allclose(samples(recording.path, Reading()), DATA, atol=1e-6)
