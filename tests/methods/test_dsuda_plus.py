from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.signal

from benchmarks.clinics import Site, two_clinics, write_clinics
from tests.helpers import edit_table, evaluate, metrics, probabilities, refusal, train
from tinnitus_lightning.data.simulate.abr import waves
from tinnitus_lightning.io.tabular.tables import read_written, write_table
from tinnitus_lightning.methods.mixture import fit_mixture
from tinnitus_lightning.signal.clinics import Shift, match_clinics

PLUS = ["model=dsuda_plus", "data=abr"]
TIMES = np.arange(200) * 0.05


def folders(root):
    return [f"data.source={root}/source", f"data.target={root}/target"]


@pytest.mark.parametrize(("delay", "hz", "polarity"), [(0.9, 100, 1), (-0.4, 0, -1), (0, 150, 1)])
def test_the_delay_the_filter_and_the_polarity_are_found(delay, hz, polarity):
    target = 7 * polarity * waves(TIMES - delay)
    if hz:
        target = scipy.signal.lfilter(*scipy.signal.butter(1, hz, "highpass", fs=20000), target)
    shift, explained = match_clinics(waves(TIMES), target, 0.05)
    assert (shift.delay_ms, shift.high_pass_khz, shift.polarity) == pytest.approx(
        (delay, hz / 1000, polarity), abs=0.04
    )
    assert explained > 0.9
    assert match_clinics(target, waves(TIMES), 0.05)[0].delay_ms == pytest.approx(-delay, abs=0.04)


def test_clinics_that_no_amplifier_sets_apart_are_left_as_they_are():
    assert match_clinics(waves(TIMES), np.random.default_rng(0).normal(size=200), 0.05)[0] == Shift()


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_the_threshold_lies_between_the_classes_whatever_their_shares(share):
    scores = 10 + 4 * (np.arange(400) < 400 * share) + np.random.default_rng(0).normal(size=400)
    mixture = fit_mixture(scores, np.arange(400), gap=5)
    assert (mixture.share, mixture.middle / 10) == pytest.approx((share, 1.2), abs=0.04)
    assert mixture.logits(np.array([mixture.middle + 1]), 0) == pytest.approx(4, rel=0.3)  # the gap over the variance


@pytest.mark.slow
@pytest.mark.parametrize("effect", ["wave V larger", "wave V later"])
def test_an_effect_survives_another_amplifier_and_a_target_of_mostly_patients(tmp_path, effect):
    source = Site(40, (30, 3000), 1, delay_ms=0.1, gain=1, sfreq=48000, duration_ms=12, noise=0.03)
    target = replace(source, band=(100, 1500), delay_ms=0.8, gain=20, sfreq=16000, duration_ms=9, prevalence=0.8)
    for seed, (name, site) in enumerate({"source": source, "target": target}.items()):
        write_table(tmp_path / name / "recordings.csv", site.table(effect, np.random.default_rng(seed)))
    adapted = train(tmp_path / "adapted", *PLUS, *folders(tmp_path))
    plain = train(tmp_path / "plain", *PLUS, *folders(tmp_path), "model.adapt=false")
    assert metrics(adapted)["window"]["balanced_accuracy"] > max(0.75, metrics(plain)["window"]["balanced_accuracy"])
    found = read_written(adapted / "repeat0-fold0" / "adaptation.csv").iloc[0]
    assert 0.65 < found["delay_ms"] < 0.95 and 15 < found["gain"] < 25 and found["share"] > 0.6
    assert "What the adaptation found" in (adapted / "report.html").read_text()
    assert float(read_written(adapted / "importance.csv")["name"][0].partition("-")[0]) >= 5


@pytest.mark.slow
def test_the_targets_labels_change_nothing_and_no_ear_is_needed(tmp_path):
    write_clinics(tmp_path, "wave V later", 0.5, seed=0)
    true = train(tmp_path / "true", *PLUS, *folders(tmp_path), "debug=fast")
    edit_table(tmp_path / "target", lambda table: table.drop(columns=["label", "ear"]))
    blind = train(tmp_path / "blind", *PLUS, *folders(tmp_path), "debug=fast")
    np.testing.assert_array_equal(probabilities(blind), probabilities(true))
    assert "adapt_side=false" in refusal(train, tmp_path / "x", "data=abr", *folders(tmp_path))

    trace = two_clinics("wave V later", 0.5, 0)[1].iloc[0, 3:].astype(float)
    pd.DataFrame({"Time": trace.index.astype(float) / 1000, "AVG": trace * 1e-6}).to_csv(
        tmp_path / "a.csv", index=False
    )
    new = evaluate(tmp_path / "new", f"run={true}", f"data.root={tmp_path}/a.csv")
    assert probabilities(new).item() == pytest.approx(probabilities(true)[0], abs=1e-3)
    assert "from the run's target clinic" in str(metrics(new)["doubts"])


def test_it_takes_no_eeg(cohort, tmp_path):
    assert "ABR" in refusal(train, tmp_path, "model=dsuda_plus", "data=cohort", f"data.root={cohort}")


@pytest.mark.parametrize(("source", "target", "least"), [("earndb", "shanghai", 0.75), ("shanghai", "earndb", 0.88)])
def test_a_visible_wave_five_across_two_real_labs(real_data, tmp_path, source, target, least):
    labs = [f"data.source={real_data}/abr/{source}", f"data.target={real_data}/abr/{target}", "data.positive=present"]
    assert "data.label_unit=trace" in refusal(train, tmp_path, *PLUS, *labs)
    assert metrics(train(tmp_path, *PLUS, *labs, "data.label_unit=trace"))["window"]["auc"] > least
