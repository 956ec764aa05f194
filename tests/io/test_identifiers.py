"""What a recording says of its patient reaches no cache, no output and no message. The patient is invented."""

import base64
import datetime
import re
import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.formats import write_edf, write_vhdr
from tests.helpers import SITES, eeg, evaluate, raw_of, refusal, train, write_set
from tests.io.evoked.test_exports import TIMES, WAVE, smartep, tdt
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.prepare import Recipe, prepare
from tinnitus_lightning.io.eeg.marker_names import listed_markers
from tinnitus_lightning.io.eeg.recordings import Reading
from tinnitus_lightning.signal.cleaning import Cleaning

NAME, NUMBER = "Quillfeather", "MRN48151623"
SECRETS = [NAME, NUMBER, "14-MAR-1957", "1957-03-14", "14.03.1957"]


def notes_of(i):
    """Free text that is far enough apart to look like two blocks."""
    return [(0, f"Mrs {NAME} {i} born 14.03.1957"), (12, f"{NUMBER}{i}")]


def edf(path, i):
    write_edf(path, eeg(i, seconds=24), notes=[(onset, 0, text) for onset, text in notes_of(i)], kind="EDF+C")
    content = bytearray(path.read_bytes())
    content[8:88] = f"{NUMBER} F 14-MAR-1957 Ada_{NAME} {NAME}=1".ljust(80).encode()
    content[88:168] = f"Startdate 02-MAR-2021 {NUMBER} {NAME} X".ljust(80).encode()
    path.write_bytes(content)


def brainvision(path, i):
    """The header was renamed, and its file of samples was not."""
    markers = [("Comment", text, onset * 128, 1) for onset, text in notes_of(i)]
    write_vhdr(path, eeg(i, seconds=24), says=f"{NAME}{i}", markers=markers)
    path.with_suffix(".eeg").rename(path.with_name(f"{NAME}{i}.eeg"))
    path.write_text(f"{path.read_text('utf-8')}\n[Comment]\nPatient: {NAME}, 14.03.1957, {NUMBER}\n", "utf-8")


def fif(path, i):
    raw = raw_of(eeg(i, seconds=24))
    raw.info["subject_info"] = {"last_name": NAME, "his_id": NUMBER, "birthday": datetime.date(1957, 3, 14)}
    raw.info["description"] = NAME
    onsets, texts = zip(*notes_of(i), strict=True)
    raw.set_annotations(mne.Annotations(onsets, 0, texts)).save(path, verbose="ERROR")


def eeglab(path, i):
    events = [(onset * 128 + 1, text) for onset, text in notes_of(i)]
    write_set(path, eeg(i, seconds=24), SITES, 128, events, nested=False, fdt=False)
    fields = {key: value for key, value in scipy.io.loadmat(path, appendmat=False).items() if key[0] != "_"}
    scipy.io.savemat(path, fields | {"subject": NAME, "setname": NUMBER, "comments": "1957-03-14"}, appendmat=False)


@pytest.fixture
def clinic(tmp_path):
    root = tmp_path / "clinic"
    root.mkdir()
    writers = [(".edf", edf), (".vhdr", brainvision), ("_raw.fif", fif), (".set", eeglab)] * 3
    rows = []
    for i, (suffix, write) in enumerate(writers):
        write(root / f"s{i}{suffix}", i)
        rows.append((f"s{i}", i // 6, f"s{i}{suffix}"))
    pd.DataFrame(rows, columns=["subject", "label", "path"]).to_csv(root / "recordings.csv", index=False)
    return root


def contents(path):
    """A file's bytes, and those of what is packed or encoded in it."""
    content = path.read_bytes()
    yield content
    yield from map(base64.b64decode, re.findall(rb"base64,([A-Za-z0-9+/=]+)", content))
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.read, archive.namelist())


def leaks(folder, *messages):
    """The files below a folder, and the messages, that hold a secret in any case and any of Unicode's encodings."""
    needles = [secret.lower().encode(code) for secret in SECRETS for code in ("utf-8", "utf-16-le", "utf-32-le")]
    found = {message: [message.encode()] for message in messages}
    found |= {str(path): [path.name.encode(), *contents(path)] for path in folder.rglob("*") if path.is_file()}
    assert found
    return [name for name, parts in found.items() if any(n in part.lower() for part in parts for n in needles)]


@pytest.mark.slow
def test_a_run_and_its_cache_hold_nothing_from_headers_or_notes(clinic, tmp_path, caplog):
    assert {name.rpartition(".")[2] for name in leaks(clinic)} >= {"edf", "vhdr", "vmrk", "fif", "set"}
    out = tmp_path / "out"
    data = ["data=cohort", f"data.root={clinic}", f"data.cache={out / 'cache'}"]
    evaluate(out / "audit", "analysis=audit", *data)
    train(out / "run", "model=tangent", "split.folds=2", *data)
    message = refusal(train, out / "refused", "model=tangent", *data, "data.during=[EC]")
    assert "2 markers with free text" in message
    assert not leaks(out, message, caplog.text)


def test_events_with_free_text_are_read_and_not_cached(clinic, tmp_path):
    for _ in ("read", "cached"):
        [entry] = prepare([(clinic / "s0.edf", Reading())], Recipe(Cleaning(), None, None), Cache(tmp_path / "c"), 1)
        assert entry.facts.events == notes_of(0)
    assert not leaks(tmp_path / "c")


def test_a_list_of_markers_shows_codes_and_repeated_words():
    names = ["Stimulus/S  1", "Augen zu", "deviant", "deviant", NAME, *[f"Mrs {NAME} coughs", NUMBER] * 2]
    assert listed_markers(names).startswith("deviant (2), Stimulus/S  1 (1), Augen zu (1), and 5 markers with free")


@pytest.mark.slow
def test_damaged_files_are_refused_without_quoting_them(clinic, tmp_path, caplog):
    (clinic / f"{NAME}1.eeg").unlink()
    (clinic / f"{NAME}5.eeg").write_bytes(b"123")
    content = (clinic / "s0.edf").read_bytes()
    (clinic / "s0.edf").write_bytes(content[:236] + NAME.encode() + content[248:])
    data = ["data=cohort", f"data.root={clinic}", f"data.cache={tmp_path / 'out' / 'cache'}"]
    message = refusal(train, tmp_path / "out", "model=tangent", *data)
    assert "3 problems" in message and NAME[:8] not in message
    assert not leaks(tmp_path / "out", message, caplog.text)


def test_abr_exports_keep_their_patient_fields(tmp_path, caplog):
    root = tmp_path / "clinic"
    root.mkdir()
    samples = "\n".join(f"{time:.2f},{value}" for time, value in zip(TIMES, WAVE, strict=True))
    exports = {
        "a.txt": smartep(people=(NAME, NAME)),
        "b.txt": tdt(values=np.roll(WAVE, 9)).replace("M1", NUMBER),
        "two_people.txt": smartep(people=(NAME, NUMBER)),
        "unknown.csv": f"Patient,{NAME}\nBorn,14.03.1957\n{samples}",
    }
    for name, text in exports.items():
        (root / name).write_text(text)
    pd.DataFrame({"subject": range(4), "label": [0, 1] * 2, "path": list(exports)}).to_csv(root / "recordings.csv")
    out = tmp_path / "out"
    evaluate(out, "analysis=audit", "data=abr", f"data.source={root}", f"data.cache={out / 'cache'}")
    assert len(pd.read_csv(out / "recordings.csv")) == 4 and "2 people" in (out / "audit.json").read_text()
    assert not leaks(out, caplog.text)
