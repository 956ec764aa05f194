"""One person under two IDs, found in the EEG."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.same_person import as_windows, count_pairs, windows_of
from tests.helpers import SITES, edit_table, load, metrics, train
from tinnitus_lightning.analysis.checks.audit import audit, raise_if_fatal
from tinnitus_lightning.analysis.checks.same_person import find_matches
from tinnitus_lightning.data.simulate.eeg import write_edf
from tinnitus_lightning.data.windows import Layout

LAYOUT = Layout(kind="eeg", channels=SITES, sfreq=128, n_times=256)


def recordings_of(people, spread=0.25):
    """Six simulated windows for each entry. A person's head mixes the sources in its own way."""
    rng = np.random.default_rng(99)
    heads = [np.eye(19) + spread * np.random.default_rng(person).normal(size=(19, 19)) for person in people]
    return [(10 * head @ rng.normal(size=(6, 19, 256))).astype(np.float32) for head in heads]


def pairs_in(windows):
    return {tuple(map(int, match.subjects)) for match in find_matches(windows)}


@pytest.mark.parametrize(
    ("people", "expected"),
    [
        (range(20), set()),
        ([*range(20), 3], {(3, 20)}),
        ([*range(20), 3, 3], {(3, 20), (3, 21), (20, 21)}),
        ([*range(20), *range(20)], {(i, i + 20) for i in range(20)}),
        ([0, 1, 2, 0], set()),  # too few to know what is usual
    ],
)
def test_exactly_the_repeated_people_are_found(people, expected):
    assert pairs_in(as_windows(recordings_of(people), LAYOUT)) == expected


def test_people_who_are_all_alike_give_no_pair():
    assert not pairs_in(as_windows(recordings_of(range(100), spread=0), LAYOUT))


def test_another_gain_and_reference_do_not_hide_a_person():
    recordings = recordings_of([*range(20), 3])
    [original] = find_matches(as_windows(recordings, LAYOUT))
    recordings[20] = 1000 * (recordings[20] - recordings[20][:, [9]])
    [altered] = find_matches(as_windows(recordings, LAYOUT))
    assert altered.subjects == ("3", "20") and altered.similarity == pytest.approx(original.similarity, abs=1e-3)


def test_a_subjects_own_visits_are_no_pair_and_hide_none():
    windows = as_windows(recordings_of([*range(12), *range(12), 3]), LAYOUT)
    windows.index["subject"] = windows.index["block"].map(lambda block: str(block % 12 if block < 24 else 24))
    assert pairs_in(windows) == {(3, 24)}


@pytest.mark.slow
def test_the_audit_and_training_name_the_pair_and_go_on(tmp_path):
    rows = []
    for number, windows in enumerate(recordings_of([*range(15), 2])):
        write_edf(tmp_path / f"{number}.edf", np.hstack(list(windows)), 128, SITES)
        rows.append((f"p{number}", ("control", "tinnitus")[number % 2], f"{number}.edf"))
    pd.DataFrame(rows, columns=["subject", "label", "path"]).to_csv(tmp_path / "recordings.csv", index=False)
    settings = ["data=cohort", f"data.root={tmp_path}"]
    findings = audit(load(*settings))
    raise_if_fatal(findings)
    [finding] = [finding for finding in findings if finding.kind == "identity"]
    assert finding.subjects == ["p15", "p2"] and "p15 and p2" in finding.message
    run = train(tmp_path / "run", *settings, "model=tangent", "split.folds=2", "importance.enabled=false")
    assert finding.message in [doubt["message"] for doubt in metrics(run)["doubts"] if doubt["kind"] == "identity"]

    (tmp_path / "copy.edf").write_bytes((tmp_path / "2.edf").read_bytes())
    edit_table(tmp_path, lambda table: table.replace("15.edf", "copy.edf"))
    kinds = [finding.kind for finding in audit(load(*settings))]
    assert "duplicate" in kinds and "identity" not in kinds


@pytest.mark.slow
def test_halves_of_real_recordings_are_found(real_data):
    windows = windows_of("epilepsy")
    people = [theirs.read(np.arange(len(theirs))) for _, theirs in windows.by_subject()]
    found, false = count_pairs(people, len(people), windows.layout)
    assert found >= 0.8 * len(people) and false <= 1
    assert count_pairs(people, 0, windows.layout) == (0, 0)
