"""A clinic's sheet through the commands, as a user gives them."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.helpers import edit_table, evaluate, load, metrics, train
from tinnitus_lightning.data.simulate.clinic import Clinic

pytestmark = pytest.mark.slow

QUICK = ["model=tangent", "data=cohort", "split.folds=2", "importance.enabled=false"]
PRIVATE = {
    "Name": [f"Zq{chr(97 + i % 26)}{chr(97 + i // 26)} Xample" for i in range(40)],
    "Hospital number": [str(7_654_321 + 1009 * i) for i in range(40)],
    "Telefon": [f"07700 9{13579 + 211 * i}" for i in range(40)],
}


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clinic")
    Clinic(subjects=40, n_chans=19, sfreq=128, seconds=6, effect=0.7, seed=2).write(folder)
    edit_table(folder, lambda table: table.assign(**PRIVATE, Age=["she would not tell us", *table["Age"][1:]]))
    with (folder / "recordings.csv").open("a") as file:
        file.write("\nNote: Mr Footnote moved away\n")
    return folder


@pytest.fixture(scope="module")
def run(clinic, tmp_path_factory):
    return train(tmp_path_factory.mktemp("runs") / "run", *QUICK, f"data.root={clinic}")


def test_hearing_is_the_one_confound_and_is_allowed_for(run):
    found = metrics(run)
    [confound] = [doubt["message"] for doubt in found["doubts"] if doubt["kind"] == "confound"]
    assert "hearing" in confound and found["adjusted"]["covariates"] == ["hearing"] and found["adjusted"]["auc"] > 0.6
    report = (run / "report.html").read_text("utf-8")
    assert "Audiograms" in report and "not tested as confounds: THI, Duration (months), Side." in report


def test_no_byte_that_a_command_writes_or_prints_holds_an_identifier(clinic, tmp_path, capsys):
    data = [f"data.root={clinic}", f"data.cache={tmp_path}/cache"]
    run = train(tmp_path / "run", *QUICK, *data, "data.match=[age]", "logger=wandb")
    evaluate(tmp_path / "again", f"run={run}", data[1])
    evaluate(tmp_path / "new", f"run={run}", *data)
    evaluate(tmp_path / "audit", "analysis=audit", *data)
    evaluate(tmp_path / "features", "analysis=features", "analysis.permutations=99", *data)
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    written += "".join(capsys.readouterr()).encode()

    def is_written(text):  # a record number may stand by chance among a probability's digits
        return text.encode() in written and re.search(rb"(?<![\d.])" + re.escape(text.encode()), written)

    births = pd.read_csv(clinic / "recordings.csv")["Date of birth"].dropna()
    secrets = [*births, *(cell for cells in PRIVATE.values() for cell in cells), "morning", "she would", "Footnote"]
    assert b"sim-001" in written and [text for text in secrets if is_written(text)] == []


def test_a_second_cohort_is_read_by_the_runs_codebook(clinic, tmp_path):
    def renamed(table):
        return table.rename(columns={"ID": "Wer", "Group": "Arm", "R 500": "odd"}).assign(
            Arm=np.resize([0, 1], len(table))
        )

    first, second = (shutil.copytree(clinic, tmp_path / name) for name in ("first", "second"))
    for folder in (first, second):
        edit_table(folder, lambda table: renamed(table[:40]))
    (first / "codebook.yaml").write_text("columns: {Arm: label, Sex: ignore, odd: {ear: right, hz: 500}}")
    run = train(tmp_path / "run", *QUICK, f"data.root={first}")
    stored = yaml.safe_load((run / "codebook.yaml").read_text("utf-8"))["columns"]
    assert stored["Wer"]["role"] == "subject" and len(stored) == len(pd.read_csv(first / "recordings.csv").columns)
    new = evaluate(tmp_path / "new", f"run={run}", f"data.root={second}")
    assert pd.read_csv(new / "subjects.csv")["label"].sum() == 20
    assert (new / "participants.csv").read_text() == (run / "participants.csv").read_text()


def test_a_run_allows_for_hearing_as_before_once_its_cohort_is_gone(clinic, run, tmp_path):
    moved = shutil.copytree(run, tmp_path / "run")
    (moved / "config.yaml").write_text((moved / "config.yaml").read_text().replace(str(clinic), str(tmp_path / "gone")))
    later = metrics(evaluate(tmp_path / "later", f"run={moved}", "data.adjust=[hearing]", "data.subgroups=[Side]"))
    assert later["adjusted"] == metrics(run)["adjusted"] and "left" in later["groups"]["side"]


def test_the_written_codebook_changes_nothing_and_an_edited_one_is_never_overwritten(clinic, tmp_path):
    out = evaluate(tmp_path / "audit", "analysis=audit", f"data.root={clinic}")
    first, path = json.loads((out / "audit.json").read_text()), out / "codebook.yaml"
    path.write_text(edited := path.read_text("utf-8") + "# checked\n", "utf-8")
    again = json.loads(
        (evaluate(out, "analysis=audit", f"data.root={clinic}", f"data.codebook={path}") / "audit.json").read_text()
    )
    assert (again["findings"], again["balance"]) == (first["findings"], first["balance"])
    assert path.read_text("utf-8") == edited and (out / "codebook_used.yaml").is_file()


def test_matched_pairs_stay_in_one_fold_and_swap_labels_only_with_each_other(clinic, tmp_path):
    data = [f"data.root={clinic}", "data.match=[pta]"]
    run = train(tmp_path, *QUICK, *data, "permutations=2")
    pairs, subjects = pd.read_csv(run / "pairs.csv"), pd.read_csv(run / "subjects.csv")
    assert (subjects.merge(pairs).groupby("pair")["fold"].nunique() == 1).all()
    assert len(pairs) + len(pd.read_csv(run / "excluded.csv")) == 40
    difference = pd.read_csv(run / "matching.csv").set_index("stage")["difference"]
    assert abs(difference["after"]) < difference["before"] / 3
    assert "optimal" in (run / "methods.md").read_text()
    shuffled = load("data=cohort", *data).with_shuffled_labels(0).recordings.merge(pairs)
    assert (shuffled.groupby("pair")["label"].sum() == 1).all()
