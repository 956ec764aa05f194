import os
import signal
import subprocess
import sys

import pytest

from tests.formats import write_edf
from tests.helpers import eeg
from tinnitus_lightning.data.workers import results_of

DIES_IN_MNE = """
import os, signal, sys, mne
from pathlib import Path
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording
def die(*args, **options):
    os.kill(os.getpid(), signal.SIGKILL)
open_recording(Path(sys.argv[1], "whole.edf"), Reading())
if sys.argv[2] == "reading":
    mne.io.read_raw = die
    open_recording(Path(sys.argv[1], "deadly.edf"), Reading())
die()
"""


@pytest.mark.slow
@pytest.mark.parametrize("when", ["reading", "later"])
def test_a_process_that_dies_names_only_the_file_that_it_was_reading(tmp_path, when):
    for name in ("whole.edf", "deadly.edf"):
        write_edf(tmp_path / name, eeg(seconds=2))
    ended = subprocess.run([sys.executable, "-c", DIES_IN_MNE, tmp_path, when], capture_output=True, text=True)
    assert ended.returncode == -signal.SIGKILL
    assert "whole.edf" not in ended.stderr
    assert (f"while it was reading {tmp_path / 'deadly.edf'}" in ended.stderr) == (when == "reading")


@pytest.mark.slow
def test_only_the_tasks_that_kill_their_workers_are_blamed():
    def work(number):
        if number in (1, 4):
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    work.__module__ = "os"  # which the workers import first
    results = results_of(work, [(number,) for number in range(6)], 2, lambda number: f"{number} crashed")
    assert list(results) == [0, "1 crashed", 2, 3, "4 crashed", 5]
