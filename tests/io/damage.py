"""Damages a file of each format in many seeded ways, and reads it.

`python -m tests.io.damage FOLDER TRIALS [KIND ...]` prints a line for each trial. It runs in a process of its own, so
that its memory can be capped. The files of a trial that failed stay in FOLDER.
"""

import json
import logging
import random
import re
import resource
import shutil
import signal
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io

from tests.formats import epl, epl_3, smartep, tdt, tdt_table, write_cnt, write_edf, write_gdf, write_vhdr
from tests.helpers import SITES, eeg, write_set
from tinnitus_lightning.data.cleaned import clean_recording
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.eeg.recordings import Reading, files_of
from tinnitus_lightning.io.evoked.exports import read_traces
from tinnitus_lightning.io.tabular.tables import read_table
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.signal.waves import pick_waves

MEMORY_BYTES = 2**30  # on top of what the imports take
CPU_SECONDS = 20  # for one file, which usually takes a few milliseconds
DATA = eeg(seconds=4)
PEOPLE = pd.DataFrame({"subject": ["a", "b", "c"], "label": ["tinnitus", "control", "control"], "age": [51, 48.5, 60]})
ODD_NUMBERS = [b"0", b"-1", b"1", b"", b"nan", b"inf", b"1e-9", b"0.001", b"1e308", b"99999999", b"9" * 30]
ODD_FIELDS = [struct.pack("<i", n) for n in (0, -1, 1, 2**15, 2**24, 2**31 - 1)]
ODD_FIELDS += [struct.pack("<d", x) for x in (0, -1, 1e-9, 1e12, np.nan, np.inf)]


def write_fieldtrip(path):
    trials, times = np.empty(2, object), np.empty(2, object)
    trials[:], times[:] = np.split(DATA, 2, axis=1), [np.arange(256) / 128 - 1] * 2
    fields = {"label": np.array(SITES, object), "fsample": 128.0, "trialinfo": [[3], [4]], "time": times}
    scipy.io.savemat(path, {"data": fields | {"trial": trials}})


def write_bids(path):
    write_edf(path, DATA)
    sidecars = {
        "events.tsv": "onset\tduration\ttrial_type\tsample\n1.0\t0.5\ttone\t128\n3.5\t0.1\tBAD_move\t448\n",
        "events.json": json.dumps({"onset": {"Units": "s"}, "duration": {"Units": "s"}}),
        "channels.tsv": "name\ttype\tunits\tstatus\n" + "".join(f"{site}\tEEG\tuV\tgood\n" for site in SITES),
        "eeg.json": json.dumps({"SamplingFrequency": 128, "RecordingType": "epoched", "EpochLength": 2}),
    }
    for ending, text in sidecars.items():
        path.with_name(f"sub-1_{ending}").write_text(text)


def write_text_recording(path):
    pd.DataFrame({"time": np.arange(512) / 128} | dict(zip(SITES[:4], DATA.round(2), strict=False))).to_csv(
        path, index=False
    )


def write_openbci(path):
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 128 Hz\n"
    columns = {"Sample Index": np.arange(512) % 256} | {f"EXG Channel {i}": DATA[i].round(2) for i in range(4)}
    path.write_text(header + pd.DataFrame(columns).to_csv(index=False))


def write_xls(path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("people")
    for row, cells in enumerate([list(PEOPLE), *PEOPLE.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def write_sav(path):
    import pyreadstat

    pyreadstat.write_sav(PEOPLE, path, variable_value_labels={"age": {99: "unknown"}})


def read_eeg(path):
    reading = Reading(sfreq=128, channels=SITES) if path.stem == "bare" else Reading()
    if path.stem == "openbci":
        reading = Reading(channels=SITES[:4])
    files_of(path)
    clean_recording(path, reading, Cleaning(), sfreq=128, seconds=1)


def read_abr(path):
    for trace in read_traces(path, {}, None, None):
        assert np.isfinite(trace.amplitude).all()
        pick_waves(trace.amplitude, trace.step_ms, trace.start_ms)


def read_people(path):
    read_table(path, ["subject", "label"])


EEG = {
    "a.edf": lambda path: write_edf(path, DATA, starts=[0, 1, 5, 6], notes=[(1, 0.5, "tone")]),
    "a.bdf": lambda path: write_edf(path, [*DATA, np.arange(512) // 100], [*SITES, "Status"]),
    "a.gdf": lambda path: write_gdf(path, dict(zip(SITES, DATA, strict=True)), 4, [(1, 0.5, 769), (2, 0, 770)]),
    "a.vhdr": lambda path: write_vhdr(path, DATA, markers=[("Stimulus", "S  1", 99, 1), ("Bad Interval", "", 400, 9)]),
    "a.cnt": lambda path: write_cnt(path, DATA, SITES, 2, 512, pauses=[256]),
    "a.set": lambda path: write_set(path, DATA.reshape(19, 256, 2), SITES, 128, [(30.0, "tone")]),
    "fieldtrip.mat": write_fieldtrip,
    "a.csv": write_text_recording,
    "openbci.txt": write_openbci,
    "bare.npy": lambda path: np.save(path, DATA),
    "bare.npz": lambda path: np.savez(path, eeg=DATA, fs=128),
    "bare.mat": lambda path: scipy.io.savemat(path, {"fs": 128.0, "eeg": DATA}),
    "sub-1_eeg.edf": write_bids,
}
ABR = {
    "smartep.txt": lambda path: path.write_text(smartep()),
    "epl.txt": lambda path: path.write_text(epl(), "latin-1"),
    "epl_3.tsv": lambda path: path.write_text(epl_3()),
    "tdt.txt": lambda path: path.write_text(tdt()),
    "tdt.csv": lambda path: path.write_text(tdt_table()),
    "trace.csv": lambda path: pd.DataFrame({"time": np.arange(200) / 16, "80 dB": np.sin(np.arange(200) / 5)}).to_csv(
        path, index=False
    ),
}
TABLES = {
    "people.csv": lambda path: PEOPLE.to_csv(path, index=False),
    "people.xlsx": lambda path: PEOPLE.to_excel(path, index=False),
    "people.ods": lambda path: PEOPLE.to_excel(path, index=False, engine="odf"),
    "people.xls": write_xls,
    "people.sav": write_sav,
}
KINDS = {
    name: (write, read)
    for writers, read in ((EEG, read_eeg), (ABR, read_abr), (TABLES, read_people))
    for name, write in writers.items()
}


def damaged(content, rng):
    """Truncate the content, or alter one place in it. Most are near its ends, where headers and events are."""
    reach = min(len(content), rng.choice([64, 256, 1024, 6000, len(content)]))
    at = rng.randrange(reach) if rng.random() < 0.8 else len(content) - 1 - rng.randrange(min(reach, 64))
    how = rng.choice(["truncate", "byte", "field", "number", "number", "remove", "repeat", "zeros"])
    if how == "truncate":
        return content[:at]
    if how in ("remove", "repeat"):
        end = at + rng.choice([1, 4, 100])
        return content[:at] + content[at:end] * 2 * (how == "repeat") + content[end:]
    if how == "number" and (numbers := list(re.finditer(rb"\d[\d.]* *", content[:reach]))):
        number, new = rng.choice(numbers), rng.choice(ODD_NUMBERS)
        if number[0].endswith(b" "):  # a field of fixed width
            new = new.ljust(len(number[0]))[: len(number[0])]
        return content[: number.start()] + new + content[number.end() :]
    new = rng.randbytes(1)
    if how == "zeros":
        new = bytes(512)
    elif how == "field":
        at, new = at - at % 2, rng.choice(ODD_FIELDS)
    return content[:at] + new + content[at + len(new) :]


def damage(path, rng):
    """Damage a file. In an archive mostly one member is damaged, as the checksum would catch anything else."""
    if not zipfile.is_zipfile(path) or rng.random() < 0.3:
        path.write_bytes(damaged(path.read_bytes(), rng))
        return
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([name for name in members if re.search(r"sheet|content|workbook|Strings|npy", name)])
    members[name] = damaged(members[name], rng)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


class Runaway(BaseException):
    """No Exception, so that a reader cannot take it for damage."""


def stop_runaway(number, frame):
    raise Runaway


def outcome(read, path):
    """`read`, `refused`, or what went wrong."""
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        read(path)
    except UserError as error:
        cause = error
        while cause := cause.__cause__:
            if isinstance(cause, MemoryError):
                return f"only the cap on memory stopped it: {cause}"
        return "refused" if all(path.name in problem for problem in error.problems) else f"no name in {error!r}"
    except BaseException as error:  # a panic in Rust is no Exception
        return repr(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def cap_resources():
    used = int(re.search(r"VmData:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]) * 1024
    resource.setrlimit(resource.RLIMIT_DATA, (used + MEMORY_BYTES,) * 2)
    signal.signal(signal.SIGPROF, stop_runaway)


def try_kind(folder, name, seeds):
    write, read = KINDS[name]
    whole = folder / name / "whole"
    whole.mkdir(parents=True, exist_ok=True)
    write(whole / name)
    print(name, "whole", outcome(read, whole / name), sep="\t", flush=True)
    for seed in seeds:
        rng = random.Random(f"{name} {seed}")
        copy = shutil.copytree(whole, folder / name / str(seed), dirs_exist_ok=True)
        damage(rng.choice(sorted(copy.iterdir())), rng)
        print(name, seed, end="\t", sep="\t", flush=True)  # first, in case the process dies
        result = outcome(read, copy / name)
        print(result, flush=True)
        if result in ("read", "refused"):
            shutil.rmtree(copy)


if __name__ == "__main__":
    logging.disable()
    cap_resources()
    for kind in sys.argv[3:] or KINDS:
        # The reader of these formats has a process of its own, which starts again after each refusal.
        is_slow = kind.endswith((".mat", ".set", ".sav"))
        try_kind(Path(sys.argv[1]), kind, range(int(sys.argv[2]) // (6 if is_slow else 1)))
