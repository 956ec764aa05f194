import os
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.helpers import SITES, TINY, edit_table, eeg, load, raw_of, refusal, train
from tinnitus_lightning.data import prepare
from tinnitus_lightning.data.labels import parse_labels
from tinnitus_lightning.data.simulate.eeg import write_edf
from tinnitus_lightning.errors import Problems
from tinnitus_lightning.terminal import collecting


def read(root, *overrides):
    with collecting(show=False) as warnings:
        study = load("data=cohort", f"data.root={root}", *overrides)
    study.cohort.problems.raise_any()
    return study, " ".join(warnings)


def everything(study):
    return study.windows.read(np.arange(len(study.windows)))


@pytest.mark.parametrize(
    ("written", "positive", "expected"),
    [
        (["Tinnitus ", "CONTROL", "1.0", "Non-Responder", ""], [], [1, 0, 1, 0, -1]),
        (["ADHD", "typical"], ["adhd"], [1, 0]),
        (["control", "tinnitus"], ["control"], [1, 0]),
        (["Epilepsy", "Control", "Contrl"], ["Epilepsy"], "'Contrl' is unknown"),
        (["Epilepsy", "Control"], [], "'Epilepsy' is unknown"),
    ],
)
def test_labels(written, positive, expected):
    problems = Problems()
    labels, _ = parse_labels(pd.Series(written), positive, [], "t.csv", problems)
    if isinstance(expected, str):
        assert len(problems) == 1 and expected in problems[0]
    else:
        assert (labels.fillna(-1).tolist(), problems) == (expected, [])


def test_all_of_a_cohorts_mistakes_are_listed_before_training(own_cohort, tmp_path):
    (own_cohort / "sim-001.edf").unlink()
    os.truncate(own_cohort / "sim-002.edf", 30000)
    write_edf(own_cohort / "sim-003.edf", eeg(seconds=1), 128, SITES)
    raw_of(eeg() * np.nan).save(own_cohort / "nan_raw.fif", verbose="ERROR")
    edit_table(own_cohort, lambda t: t.replace("sim-004.edf", "nan_raw.fif").assign(label=[*t["label"][:-1], "contrl"]))
    message = refusal(train, tmp_path / "out", *TINY, f"data.root={own_cohort}")
    for cause in (
        "sim-001.edf: the file does not",
        "truncated",
        "shorter than a window",
        "NaN",
        "row 17: the label 'contrl'",
    ):
        assert cause in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(label="control"), "one class"),
        (lambda t: t[:6], "Too few subjects"),
        (lambda t: t.replace("sim-002", "sim-001"), "sim-001 is in both classes"),
        (lambda t: t.replace("sim-003", "SIM-001"), "differ only in case"),
        (lambda t: t.replace("sim-003.edf", "./sim-001.edf"), "name the same file"),
        (lambda t: t.assign(label=["", *t["label"][1:]]), "needs a label for sim-001"),
    ],
)
def test_an_untrainable_cohort_is_refused(own_cohort, tmp_path, change, cause):
    edit_table(own_cohort, change)
    assert cause in refusal(train, tmp_path / "out", *TINY, f"data.root={own_cohort}")


def test_a_rate_too_low_for_the_bands_is_refused(own_cohort, tmp_path):
    write_edf(own_cohort / "sim-001.edf", eeg(sfreq=64), 64, SITES)
    assert "Nyquist rate of sim-001.edf" in refusal(train, tmp_path / "out", *TINY, f"data.root={own_cohort}")


def test_ids_stay_text_backslashes_work_and_a_file_without_a_row_is_a_warning(own_cohort):
    edit_table(own_cohort, lambda t: t.replace({"sim-001": "001", "sim-002": "01"}).assign(path=".\\" + t["path"])[:-1])
    study, warnings = read(own_cohort)
    assert list(study.recordings["subject"][:2]) == ["001", "01"]
    assert "sim-016.edf" in warnings


def test_one_number_in_two_class_folders_is_two_subjects(cohort, tmp_path):
    for name, source in (("patients", "sim-002.edf"), ("Controls", "sim-001.edf")):
        (tmp_path / name).mkdir()
        shutil.copy(cohort / source, tmp_path / name / "1.edf")
    table = read(tmp_path)[0].recordings
    assert dict(zip(table["subject"], table["label"], strict=True)) == {"patients/1": 1, "Controls/1": 0}


@pytest.mark.filterwarnings("ignore")
def test_a_bids_dataset_needs_only_its_label_column_named(tmp_path):
    import mne_bids

    for number in range(2):
        raw = raw_of(eeg(number))
        raw.info["bads"] = ["Pz"] * number
        path = mne_bids.BIDSPath(subject=f"0{number}", task="rest", root=tmp_path)
        mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="ERROR")
    (tmp_path / "participants.tsv").write_text("participant_id\tGroup\nsub-00\tcontrol\nsub-01\ttinnitus\n")
    study, warnings = read(tmp_path, "data.label=group")
    assert study.recordings[["subject", "label"]].to_numpy().tolist() == [["sub-00", 0], ["sub-01", 1]]
    assert "lacks Pz" in warnings


def test_a_lacking_channel_is_interpolated_up_to_a_share(own_cohort, tmp_path):
    write_edf(own_cohort / "sim-001.edf", eeg()[1:], 128, SITES[1:])
    study, warnings = read(own_cohort)
    assert "sim-001.edf lacks Fp1: interpolated" in warnings
    assert everything(study).shape == (160, 19, 256)
    write_edf(own_cohort / "sim-001.edf", eeg()[5:], 128, SITES[5:])
    assert "at most 20%" in refusal(train, tmp_path / "out", *TINY, f"data.root={own_cohort}")


@pytest.mark.slow
def test_the_cache_follows_content_and_settings_and_holds_little_but_the_samples(own_cohort, tmp_path):
    def entries(*overrides):
        study = read(own_cohort, f"data.cache={tmp_path}/cache", *overrides)[0]
        return [block.store for block in study.windows.blocks]

    first = entries()
    assert sum(p.stat().st_size for p in (tmp_path / "cache").rglob("*") if p.is_file()) < 1.15 * 160 * 19 * 256 * 4
    (own_cohort / "sim-002.edf").touch()
    stamp = (own_cohort / "sim-001.edf").stat()
    write_edf(own_cohort / "sim-001.edf", eeg(99), 128, SITES)
    os.utime(own_cohort / "sim-001.edf", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert [a != b for a, b in zip(first, entries(), strict=True)] == [True] + [False] * 15
    assert not set(first) & set(entries("clean.notch=60"))


@pytest.mark.slow
def test_interrupted_or_damaged_preparation_heals_and_equals_parallel_preparation(cohort, tmp_path, monkeypatch):
    def dying(path, content, calls=[]):  # noqa: B006
        calls.append(path)
        if len(calls) == 5:
            raise KeyboardInterrupt
        write_json(path, content)

    write_json = prepare.write_json
    monkeypatch.setattr(prepare, "write_json", dying)
    with pytest.raises(KeyboardInterrupt):
        read(cohort, f"data.cache={tmp_path}/a")
    os.truncate(next(tmp_path.rglob("windows.npy")), 500)
    healed = everything(read(cohort, f"data.cache={tmp_path}/a")[0])
    np.testing.assert_array_equal(healed, everything(read(cohort, f"data.cache={tmp_path}/b", "data.jobs=2")[0]))
