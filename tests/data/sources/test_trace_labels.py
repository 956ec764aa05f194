"""One-sided tinnitus: each ear has a label of its own."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks.clinics import write_clinics
from tests.helpers import edit_table, evaluate, load, metrics, refusal, train
from tests.io.evoked.test_exports import smartep
from tinnitus_lightning.analysis.scoring.metrics import summarise
from tinnitus_lightning.data.samplers import Balanced
from tinnitus_lightning.io.tabular.tables import read_written


@pytest.fixture(scope="module")
def one_sided(tmp_path_factory):
    """Twenty people in each clinic have a patient's left ear and a control's right one, or the reverse."""
    root = tmp_path_factory.mktemp("one_sided")
    write_clinics(root, "wave V later", 0.5, seed=0)
    for clinic in ("source", "target"):
        edit_table(root / clinic, lambda t: t[t.index % 2 == t.index // 40].assign(subject=[*range(20)] * 2))
    return ["data=abr", f"data.source={root}/source", f"data.target={root}/target", "data.label_unit=trace"]


@pytest.mark.slow
def test_traces_are_scored_and_subjects_are_split(one_sided, tmp_path):
    run = train(tmp_path / "run", *one_sided, "model=dsuda_plus", "trainer.max_steps=60", "permutations=2")
    windows, found = read_written(run / "windows.csv"), metrics(run)
    assert found["subject"]["auc"] == pytest.approx(roc_auc_score(windows["label"], windows["probability"]))
    assert found["subject"]["auc"] > 0.9 > max(found["permutation"]["aucs"])
    assert read_written(run / "splits.csv")["role"].value_counts().to_dict() == {"test": 20, "train": 17, "val": 3}
    assert read_written(run / "subjects.csv")["label"].isna().sum() == 20
    assert metrics(evaluate(tmp_path / "again", f"run={run}"))["subject"] == pytest.approx(found["subject"])
    assert "label_unit=subject" in refusal(evaluate, tmp_path / "x", f"run={run}", "data.adjust=[ear]")


def test_more_traces_of_the_same_people_do_not_narrow_the_interval():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"subject": np.arange(24) // 2, "label": np.arange(24) % 2, "probability": rng.random(24)})

    def interval(copies):
        table = pd.concat([rows] * copies, ignore_index=True).assign(repeat=0, fold=0, window=0, label_unit="trace")
        return summarise(table.assign(recording=table.index))["intervals"]["window"]["auc"]

    assert interval(20) == pytest.approx(interval(1))


def test_batches_are_balanced_and_a_shuffle_stays_within_each_subject(one_sided):
    study = load(*one_sided)
    index = study.windows.index
    assert index["label"][Balanced(index, 40).draw(np.random.default_rng(0))].tolist() == [0, 1] * 20
    shuffled = study.with_shuffled_labels(0).recordings
    assert 0.3 < (shuffled["label"] == study.recordings["label"]).mean() < 0.7
    assert (shuffled.groupby("subject")["label"].sum() == 1).all()


@pytest.mark.slow
def test_the_waves_are_compared_within_subjects(one_sided, tmp_path):
    # Here every left ear is the patient's, so nothing is left once the ear is allowed for.
    assert "No measure could be" in (evaluate(tmp_path, "analysis=features", *one_sided) / "report.html").read_text()
    tests = pd.read_csv(evaluate(tmp_path, "analysis=features", *one_sided, "data.adjust=[]") / "feature_tests.csv")
    found = tests[tests["p_adjusted"] < 0.05]
    assert "I-V" in set(found["wave"]) and set(found["wave"]) <= {"V", "I-V", "III-V", "V/I"}


def test_a_row_stands_for_the_traces_of_its_export_that_agree_with_it(tmp_path):
    (tmp_path / "a.txt").write_text(smartep())

    def read(table, *settings):
        (tmp_path / "recordings.csv").write_text(table)
        study = load("data=abr", f"data.target={tmp_path}", *settings, labelled=False)
        study.cohort.problems.raise_any()
        return study.recordings[["recording", "ear", "level", "sfreq", "label"]].to_numpy().tolist()

    left, right = ["a.txt #1", "left", "80", 20000], ["a.txt #2", "right", "70", 10000]
    assert read("subject,label,path\n1,1,a.txt") == [[*left, 1], [*right, 1]]
    assert read("subject,label,path\n1,1,a.txt", "data.level=70") == [[*right, 1]]
    assert read("subject,label,ear,path\n1,1,L,a.txt\n1,0,R,a.txt", "data.label_unit=trace") == [
        [*left, 1],
        [*right, 0],
    ]
    with pytest.raises(Exception, match="no trace of left 70; it has left 80, right 70"):
        read("subject,label,ear,level,path\n1,1,L,70,a.txt")
