import shutil
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.formats import TIMES, WAVE, epl_3, write_edf
from tests.helpers import SITES, raw_of
from tests.io.damage import DATA, KINDS, PEOPLE, read_abr, read_eeg, read_people
from tinnitus_lightning.errors import UserError


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA")
def test_a_damaged_file_is_read_or_refused_with_its_name(tmp_path):
    command = [sys.executable, "-m", "tests.io.damage", tmp_path, "24"]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert ended.returncode == 0, ended.stdout[-200:] + ended.stderr
    trials = [line.split("\t") for line in ended.stdout.splitlines()]
    assert [trial for trial in trials if trial[-1] not in ("read", "refused")] == []
    assert {kind for kind, seed, result in trials if (seed, result) == ("whole", "read")} == set(KINDS)
    assert {kind for kind, _, result in trials if result == "refused"} == set(KINDS)


@pytest.mark.parametrize("seconds", [b"99999999", b"1e-9    "])
def test_an_impossible_rate_is_refused_before_resampling(tmp_path, seconds):
    content = write_edf(tmp_path / "a.edf", DATA).read_bytes()
    (tmp_path / "a.edf").write_bytes(content[:244] + seconds + content[252:])  # the length of a record
    with pytest.raises(UserError, match=r"a\.edf: its sampling rate is"):
        read_eeg(tmp_path / "a.edf")


def test_a_sample_that_would_overflow_is_refused(tmp_path):
    data = DATA.copy()
    data[3, 100] = 1e40
    np.save(tmp_path / "bare.npy", data)
    with pytest.raises(UserError, match=r"bare\.npy: .* too large"):
        read_eeg(tmp_path / "bare.npy")
    np.savetxt(tmp_path / "a.csv", np.c_[TIMES, 1e308 * WAVE], delimiter=",", header="time,amplitude", comments="")
    with pytest.raises(UserError, match=r"a\.csv: .* too large"):
        read_abr(tmp_path / "a.csv")


def test_an_export_with_a_rate_of_zero_is_refused(tmp_path):
    (tmp_path / "a.tsv").write_text(epl_3().replace("=20000", "=0"))
    with pytest.raises(UserError, match=r"a\.tsv is damaged"):
        read_abr(tmp_path / "a.tsv")


def test_a_fif_file_that_runs_in_a_circle_is_refused(tmp_path):
    raw_of(DATA, SITES).save(tmp_path / "a_raw.fif", verbose="ERROR")
    content = bytearray((tmp_path / "a_raw.fif").read_bytes())
    struct.pack_into(">i", content, 56 + 12, 56)  # the third tag names itself as the next
    (tmp_path / "a_raw.fif").write_bytes(content)
    with pytest.raises(UserError, match=r"a_raw\.fif: .* in a circle"):
        read_eeg(tmp_path / "a_raw.fif")


def test_a_row_number_beyond_excels_last_is_refused(tmp_path):
    PEOPLE.to_excel(tmp_path / "whole.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "whole.xlsx") as whole, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as altered:
        for name in whole.namelist():
            altered.writestr(name, whole.read(name).replace(b'<row r="4"', b'<row r="99999999"'))
    with pytest.raises(UserError, match=r"a\.xlsx: 99,999,999 rows"):
        read_people(tmp_path / "a.xlsx")


def test_damaged_ant_events_do_not_end_this_process(real_data, tmp_path):
    path = Path(shutil.copyfile(real_data / "more_formats" / "test-ref.cnt", tmp_path / "a.cnt"))
    events = (real_data / "more_formats" / "test-ref.evt").read_bytes()
    path.with_suffix(".evt").write_bytes(events[:52] + events[53:])
    with pytest.raises(UserError, match=r"a\.cnt crashed the reader"):
        read_eeg(path)
