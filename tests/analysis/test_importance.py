import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal

from tests.helpers import TINY, evaluate, metrics, probabilities, train
from tinnitus_lightning.analysis.importance import importance_of
from tinnitus_lightning.io.tables import read_written


def contributions(rng, effect):
    """Of 40 subjects in two folds. The first of ten channels adds `effect` to a patient's logit."""
    labels, values = np.arange(40) % 2, rng.normal(size=(40, 10))
    values[:, 0] += effect * labels
    rows = [
        (f"s{i}", "", labels[i], values[i].sum(), "channel", str(j), values[i, j] + 9 * (i // 20), 0, i // 20)
        for i in range(40)
        for j in range(10)
    ]
    return pd.DataFrame(rows, columns="subject recording label logit kind name contribution repeat fold".split())


def test_importance_is_the_share_of_the_gap_and_chance_seldom_stands_out():
    rng = np.random.default_rng(0)
    rows = contributions(rng, 3)
    found = importance_of(rows, 1, True)
    logits = rows.drop_duplicates("subject").set_index("label")["logit"]
    assert found.table["importance"].sum() == pytest.approx((logits[1].mean() - logits[0].mean()) / logits.std())
    assert found.table["stands_out"].tolist() == [True] + [False] * 9 and found.agreement()["channel"] > 0.6
    assert not importance_of(rows, 1, False).table["stands_out"].any()
    assert np.mean([importance_of(contributions(rng, 0), 1, True).table["stands_out"].any() for _ in range(100)]) < 0.1


@pytest.fixture(scope="module")
def planted(real_data, tmp_path_factory):
    """Real EEG with labels by chance, and a rhythm at 20 Hz under two electrodes in one class."""
    folder, rng = tmp_path_factory.mktemp("planted"), np.random.default_rng(0)
    band, rows = scipy.signal.butter(2, [19.2, 20.4], "bandpass", fs=128, output="sos"), []
    for number, path in enumerate(sorted((real_data / "epilepsy").glob("*.edf"))[:40]):
        raw = mne.io.read_raw(path, verbose="ERROR").crop(0, 30).load_data(verbose="ERROR")
        data, rhythm = raw.get_data(), scipy.signal.sosfiltfilt(band, rng.normal(size=raw.n_times))
        size = 6 * np.median(scipy.signal.sosfiltfilt(band, data).std(axis=1)) * (number % 2)
        data[mne.pick_channels(raw.ch_names, ["P8", "O2"])] += size * rhythm / rhythm.std()
        mne.io.RawArray(data, raw.info, verbose="ERROR").save(folder / f"{number}_raw.fif", verbose="ERROR")
        rows.append({"subject": f"p{number}", "label": number % 2, "path": f"{number}_raw.fif"})
    pd.DataFrame(rows).to_csv(folder / "recordings.csv", index=False)
    return ["data=cohort", f"data.root={folder}", "split.folds=3", "trainer.max_steps=80"]


@pytest.mark.parametrize("model", ["tangent", "svm", "mecrl_plus"])
def test_a_planted_band_and_its_two_electrodes_come_first(planted, tmp_path, model):
    table = read_written(train(tmp_path, f"model={model}", *planted) / "importance.csv")
    bands, channels = (table[table["kind"] == kind] for kind in ("band", "channel"))
    assert bands["name"].iloc[0] == "beta2" and set(channels["name"][:2]) == {"P8", "O2"}
    if model != "tangent":  # whose score here is within chance
        assert bands["stands_out"].iloc[0] and "Nothing stands out" not in (tmp_path / "report.html").read_text()


def test_with_chance_labels_nothing_stands_out(planted, tmp_path):
    run = train(tmp_path, "model=tangent", *planted, "shuffle_labels=true")
    assert "Nothing stands out" in (run / "report.html").read_text() and "could be chance" in metrics(run)["verdict"][1]


def test_it_changes_no_probability_and_comes_back_with_a_rescoring(run, cohort, tmp_path):
    without = train(tmp_path / "without", *TINY, f"data.root={cohort}", "importance.enabled=false")
    np.testing.assert_array_equal(probabilities(without), probabilities(run))
    assert not (without / "importance.csv").exists()
    again = evaluate(tmp_path / "again", f"run={run}")
    pd.testing.assert_frame_equal(*(read_written(folder / "importance.csv") for folder in (again, run)))


def test_a_dense_cap_is_measured_in_regions(cohort, tmp_path):
    run = train(tmp_path, "model=svm", "data=cohort", f"data.root={cohort}", "split.folds=2", "importance.channels=12")
    channels = read_written(run / "importance.csv").query("kind == 'channel'").set_index("name")["importance"]
    assert (len(channels), channels.nunique()) == (19, 6) and channels["T7"] == channels.max()
