import shutil

import numpy as np
import pytest

from tests.helpers import SITES, config, edit_table, eeg, load, metrics, refusal, simulate, train, write_set
from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.io.archives import unpack
from tinnitus_lightning.io.tabular.tables import read_written


def labels(*overrides):
    study = load(*overrides)
    study.cohort.problems.raise_any()
    return study.recordings.set_index("subject")["label"].to_dict(), study


@pytest.mark.parametrize("form", ["zipped", "unzipped", "both", "wrapped"])
def test_sysu_is_read_as_it_comes(real_data, tmp_path, form):
    root = tmp_path / "tinnitus"
    for archive in (real_data / "sysu_mockup").glob("*.zip"):
        folder = root / "tinnitus download" if form == "wrapped" else root
        folder.mkdir(parents=True, exist_ok=True)
        if form != "unzipped":
            shutil.copyfile(archive, folder / archive.name)
        if form in ("unzipped", "both"):
            unpack(archive, root / archive.stem)
    found, study = labels("data=sysu", f"data.root={root}")
    assert found == {f"{group}-{n}": label for label, group in enumerate(["control", "patient"]) for n in range(1, 5)}
    assert (len(study.recordings), study.windows.layout.n_chans) == (8, 118)


def test_sysu_is_not_cleaned_again_and_its_report_names_both_confounds(real_data, tmp_path):
    settings = config("data=sysu")
    assert settings["clean"] == config("clean=none")["clean"]
    assert (settings["split"]["name"], settings["split"]["test"]) == ("holdout", 0.1)
    out = train(tmp_path, "model=svm", "data=sysu", f"data.root={real_data}/sysu_mockup")
    report = (out / "report.html").read_text()
    assert all(text in report for text in ("Recording length is a confound", "Hearing is a confound", "lacks E24"))


@pytest.mark.parametrize("name", ["sysu", "torres", "raeisi", "acoustic_therapies"])
def test_without_the_data_it_says_where_to_get_and_put_it(tmp_path, name):
    message = refusal(train, tmp_path / "out", f"data={name}", f"data.root={tmp_path}/here")
    assert "Download it from" in message and f"{tmp_path}/here" in message


def test_torres(tmp_path):
    for seed, name in enumerate(["P1GAraw", "P1GCraw"]):
        write_set(tmp_path / f"{name}.set", np.vstack([eeg(seed), eeg(9)[:2]]), [*SITES, "EOG1", "EOG2"], 128)
    found, study = labels("data=torres", f"data.root={tmp_path}")
    assert (found, study.windows.layout.n_chans) == ({"P1GA": 1, "P1GC": 0}, 19)


def test_raeisi_loses_its_copies_and_its_opening_spike(tmp_path):
    for seed, name in enumerate(["T1", "T11", "H13", "H14"]):
        data = np.random.default_rng(seed).normal(size=(63, 12000))
        data[:, :2000], data[:, 2000] = 0, 1e5
        np.savez(tmp_path / f"{name}.npz", data)
    found, study = labels("data=raeisi", f"data.root={tmp_path}")
    assert found == {"T1": 1, "H13": 0}
    assert np.abs(study.windows.read(np.arange(len(study.windows)))).max() < 10


def test_acoustic_therapies(tmp_path):
    sites = "FP1 FP2 F7 F3 Fz F4 F8 T7 C3 C4 T8 P7 Pz P8 O1 O2".split()
    names = ["G5-ADT/P1/P1G5_Baseline_S1", "G5-ADT/P1/P1G5_Passive_S1", "G5-ADT/P1/P1G5_Baseline_S4"]
    names += ["G6-Control/P1/P1G6_Baseline_S1", "G5-ADT/P4/P4G5_Baseline_S1", "G1-Placebo/P2/P2G1_Baseline_S2"]
    for seed, name in enumerate(names):
        sfreq = 256 * (1 + seed % 2)
        write_set(tmp_path / f"TA_Database_set/{name}.set", eeg(seed, SITES[:16], sfreq, 6), sites, sfreq, nested=False)
    found, study = labels("data=acoustic_therapies", f"data.root={tmp_path}")
    assert (found, len(study.windows)) == ({"P1G5": 1, "P1G6": 0}, 6)


@pytest.mark.slow
def test_cohorts_pool_on_common_sites_and_are_left_out_in_turn(cohort, tmp_path):
    dense = simulate(tmp_path / "dense", n_chans=128, seed=1, subjects=8, seconds=10)
    members = f"data.cohorts=[{cohort},{{root:{dense},exclude:[sim-001]}}]"
    out = train(tmp_path / "out", "model=tangent", "data=pooled", members, "split=cohorts")
    subjects = read_written(out / "subjects.csv")
    assert subjects.groupby([subjects["subject"].str.partition("/")[0], "fold"]).size().to_dict() == {
        ("dense", 0): 7,
        (cohort.name, 1): 16,
    }
    assert len(read_written(out / "splits.csv")) == 46
    assert metrics(out)["subject"]["auc"] > 0.7


def test_a_pools_reading_reaches_the_members_that_have_none(cohort):
    members = [cohort, {"root": cohort, "scale": 2}, {"preset": "raeisi"}]
    settings, _ = configure("train", {"data": "pooled", "data.cohorts": members, "data.scale": 1000, "data.sfreq": 500})
    assert [(own["scale"], own["sfreq"]) for own in settings["data"]["cohorts"]] == [
        (1000, 500),
        (2, 500),
        (1000, 1200),
    ]


def test_labels_that_cannot_move_are_not_called_shuffled(own_cohort, tmp_path):
    edit_table(own_cohort, lambda table: table.assign(cohort=table["label"]))
    settings = ["model=tangent", "data=cohort", f"data.root={own_cohort}"]
    for setting in ("shuffle_labels=true", "permutations=3"):
        assert "none could move" in refusal(train, tmp_path / "out", *settings, setting)
