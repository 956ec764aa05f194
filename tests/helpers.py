"""Running the commands, and making the files that they read."""

import contextlib
import io
import json
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import hydra
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from omegaconf import OmegaConf

from tinnitus_lightning import cli
from tinnitus_lightning.data.simulate.cohorts import CAPS, Diagnosis
from tinnitus_lightning.data.simulate.eeg import Person
from tinnitus_lightning.data.study import Source, Windowing
from tinnitus_lightning.instantiate import Builder
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.signal.cleaning import Cleaning

REPO = Path(__file__).parents[1]
SITES = CAPS[19]
ADHD = ["data.sfreq=128", "data.channels=[Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz]"]
TINY = [
    *("model=mecrl_small", "data=cohort", "split.folds=2", "debug=fast"),
    *("model.encoder.n_filters=4", "model.encoder.widths=[4]", "model.classify.batch_size=16"),
]


def call(command, *args):
    """Run a command in this process, and return what it printed."""
    printed = io.StringIO()
    with mock.patch.object(sys, "argv", ["command", *map(str, args)]), contextlib.redirect_stdout(printed):
        command()
    return printed.getvalue()


def train(out, *args):
    call(cli.train, *args, f"hydra.run.dir={out}")
    return out


def sweep(out, *args):
    call(cli.train, "-m", *args, f"hydra.sweep.dir={out}")
    return out


def evaluate(out, *args):
    call(cli.evaluate, *args, f"hydra.run.dir={out}")
    return out


def refusal(command, out, *args):
    """The message with which `train` or `evaluate` refuses."""
    printed = io.StringIO()
    with contextlib.redirect_stderr(printed), pytest.raises(SystemExit) as stop:
        command(out, *args)
    assert stop.value.code == 2
    assert "Traceback" not in printed.getvalue() and "Error executing job" not in printed.getvalue()
    return printed.getvalue()


def start(*args, **options):
    """train.py in a process of its own."""
    command = [sys.executable, str(REPO / "train.py"), *map(str, args)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def finish(process, code=0):
    try:
        printed, _ = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == code, printed
    return printed


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def probabilities(folder, name="windows.csv"):
    return read_written(folder / name)["probability"].to_numpy()


def config(*overrides, name="train"):
    with hydra.initialize_config_dir(str(cli.CONF), version_base="1.3"):
        return OmegaConf.to_container(hydra.compose(name, list(overrides)), resolve=True)


def load(*overrides, labelled=True):
    """The study that a run with these settings would read."""
    settings = config(*overrides)
    source = Builder().build(settings["data"], Source, "data")
    return source.load(Windowing(sfreq=128, seconds=2), Cleaning(**settings["clean"]), labelled=labelled)


def simulate(folder, **changes):
    Diagnosis(**{"subjects": 16, "n_chans": 19, "sfreq": 128, "seconds": 20, "effect": 2.0, "seed": 0} | changes).write(
        folder
    )
    return folder


def edit_table(folder, change):
    path = folder / "recordings.csv"
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)


def eeg(seed=0, channels=SITES, sfreq=128, seconds=20):
    """Simulated microvolts (n_chans, n_times)."""
    rng = np.random.default_rng(seed)
    return Person(channels, rng).record(sfreq, seconds, [], rng)


def raw_of(data, channels=SITES, sfreq=128, kinds="eeg"):
    return mne.io.RawArray(data * 1e-6, mne.create_info(list(channels), sfreq, kinds), verbose="ERROR")


def write_set(path, data, channels, sfreq, events=(), nested=True, fdt=True):
    """An EEGLAB file of (n_chans, n_points) or (n_chans, n_points, n_trials). An event is (latency, type)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    fields = {
        "nbchan": len(channels),
        "pnts": data.shape[1],
        "trials": data.shape[2] if data.ndim == 3 else 1,
        "srate": float(sfreq),
        "chanlocs": np.array([(name,) for name in channels], dtype=[("labels", object)]),
        "event": np.array(list(events), dtype=[("latency", object), ("type", object)]),
        "data": path.with_suffix(".fdt").name if fdt else data,
    }
    if fdt:
        data.astype("<f4").ravel(order="F").tofile(path.with_suffix(".fdt"))
    scipy.io.savemat(path, {"EEG": fields} if nested else fields, appendmat=False)
    return path


def index_of(subjects, windows=6):
    """An index of windows; `subjects` is the size of each class."""
    labels = np.repeat([0.0, 1.0], subjects)
    rows = [(f"s{i:02}", label, f"s{i:02}.edf", n) for i, label in enumerate(labels) for n in range(windows)]
    return pd.DataFrame(rows, columns=["subject", "label", "recording", "window"])
