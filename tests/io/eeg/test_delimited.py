import numpy as np
import pandas as pd
import pytest

from tests.helpers import SITES, eeg
from tests.io.eeg.test_recordings import samples
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording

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
