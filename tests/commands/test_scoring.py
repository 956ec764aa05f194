import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import torch

from tests.helpers import (
    SITES,
    config,
    edit_table,
    eeg,
    evaluate,
    load,
    metrics,
    probabilities,
    raw_of,
    refusal,
    simulate,
    train,
)
from tinnitus_lightning.data.labels import compare_classes
from tinnitus_lightning.data.simulate.eeg import write_edf
from tinnitus_lightning.data.study import Source
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.instantiate import Builder
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.signal.eeg import butterworth

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """A run that has learned something, moved away from its data, which are then deleted."""
    root = tmp_path_factory.mktemp("learned")
    data = simulate(root / "data", effect=1.2)
    settings = ["model=mecrl_demo", "data=cohort", f"data.root={data}", "split.folds=2", "trainer.max_steps=40"]
    train(root / "run", *settings, f"data.cache={root}/data/cache")
    shutil.copy(data / "sim-001.edf", root / "kept.edf")
    shutil.rmtree(data)
    return (root / "run").rename(root / "moved")


def score(run, path, *overrides):
    out = evaluate(path.parent / f"{path.name}-out", f"run={run}", f"data.root={path}", *overrides)
    return read_written(out / "subjects.csv"), " ".join(metrics(out)["warnings"])


def test_the_same_eeg_scores_the_same_in_any_format_order_naming_and_rate(learned, tmp_path):
    data = eeg(40, sfreq=250)
    write_edf(tmp_path / "a.edf", data, 250, SITES)
    old_names = [f"EEG {site.upper()}-Ref".replace("T7", "T3").replace("P8", "T6") for site in SITES]
    raw_of(scipy.signal.resample_poly(data, 2, 1, axis=1)[::-1], old_names[::-1], 500).export(
        tmp_path / "b.vhdr", verbose="ERROR"
    )
    np.save(tmp_path / "c.npy", data.T * 1e-6)
    array = ["data.sfreq=250", f"data.channels=[{','.join(SITES)}]"]
    tables = [score(learned, tmp_path / name, *array)[0] for name in ("a.edf", "b.vhdr", "c.npy")]
    assert np.ptp([table["probability"].item() for table in tables]) < 0.01
    assert not tables[0]["trained_on"].item() and tables[0]["label"].isna().all()


def test_new_subjects_with_labels_are_scored(learned, tmp_path):
    table, warnings = score(learned, simulate(tmp_path / "new", seed=5, effect=1.2))
    assert metrics(tmp_path / "new-out")["subject"]["auc"] > 0.7
    assert len(table) == 16 and "had these IDs too" in warnings
    assert "16 simulated people" in metrics(tmp_path / "new-out")["verdict"][0]
    assert warnings.count("rest on simulated data") == 1


def test_a_recording_that_was_trained_on_is_marked_even_as_a_trimmed_copy(learned, tmp_path):
    recording = open_recording(learned.parent / "kept.edf", Reading())
    raw_of(recording.read(200, 2400), recording.channels).save(tmp_path / "copy_raw.fif", verbose="ERROR")
    for path in (learned.parent / "kept.edf", tmp_path / "copy_raw.fif"):
        table, warnings = score(learned, path)
        assert table["trained_on"].item() and "was trained on" in warnings


def test_a_subject_that_was_trained_on_is_left_out_of_the_scores(learned, tmp_path):
    new = simulate(tmp_path / "new", seed=5, subjects=6)
    shutil.copy(learned.parent / "kept.edf", new / "sim-001.edf")
    table, _ = score(learned, new)
    found, unseen = metrics(tmp_path / "new-out"), table[~table["trained_on"]]
    assert found["counts"]["subjects"] == 5
    assert found["subject"]["brier"] == pytest.approx(((unseen["probability"] - unseen["label"]) ** 2).mean())


def test_one_new_recording_under_two_ids_casts_doubt_on_the_scores(learned, tmp_path):
    new = simulate(tmp_path / "new", seed=5, subjects=6)
    shutil.copy(new / "sim-001.edf", new / "sim-003.edf")
    score(learned, new)
    [doubt] = [doubt for doubt in metrics(tmp_path / "new-out")["doubts"] if doubt["kind"] == "identity"]
    assert "sim-001, sim-003" in doubt["message"]


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    """A run whose classes stand in the column `group`, with 0 for tinnitus and 1 for controls."""
    root = tmp_path_factory.mktemp("coded")
    edit_table(simulate(root / "data"), with_codes)
    settings = ["model=tangent", "split.folds=2", "importance.enabled=false", "data.label=group", "data.positive=0"]
    return train(root / "run", "data=cohort", f"data.root={root}/data", *settings)


def with_codes(table):
    """The column `label` then holds something else."""
    is_control = table["label"] == "control"
    return table.assign(group=is_control.astype(int), label=np.where(is_control, "yes", "no"))


def test_new_labels_come_from_the_column_that_the_run_used(coded, tmp_path):
    edit_table(new := simulate(tmp_path / "new", seed=5, subjects=6), with_codes)
    table, warnings = score(coded, new)
    assert table["label"].tolist() == (1 - pd.read_csv(new / "recordings.csv")["group"]).tolist()
    assert "is scored as" not in warnings
    assert score(coded, new, "data.columns={years:age}")[0]["label"].equals(table["label"])
    edit_table(new, lambda table: table.drop(columns=["group", "label"]))
    assert score(coded, new)[0]["label"].isna().all()


def test_new_controls_alone_do_not_pass_for_patients_by_their_code(coded, tmp_path):
    edit_table(new := simulate(tmp_path / "new", seed=5, subjects=4), lambda table: table.assign(label="1"))
    assert '"data.negative=1"' in refusal(evaluate, tmp_path / "out", f"run={coded}", f"data.root={new}")
    assert (score(coded, new, "data.negative=1")[0]["label"] == 0).all()


def test_another_condition_than_the_runs_is_named(learned, tmp_path):
    edit_table(new := simulate(tmp_path / "new", seed=5, subjects=4), lambda table: table.replace("tinnitus", "MDD"))
    assert "The label MDD is scored as the run's class tinnitus." in score(learned, new, "data.positive=MDD")[1]
    message = refusal(evaluate, tmp_path / "out", f"run={learned}", f"data.root={new}", "data.positive=control")
    assert "would be reversed" in message


@pytest.mark.parametrize(
    ("new", "trained", "outcome"),
    [
        (["Healthy", "1.0"], ("control", "tinnitus"), 0),
        (["control", "adhd"], ("Control", "ADHD"), 0),
        (["control", "patient"], ("Control", "ADHD"), 1),
        (["non-responder", "responder"], ("control", "tinnitus"), 2),
        (["tinnitus", "control"], ("negative", "positive"), 2),
        (["1", "0"], ("0", "1"), 2),
        (["control", "tinnitus"], ("1", "0"), 2),
        (["healthy", "patient"], ("tinnitus", "control"), "reversed"),
        (["left", "right"], ("right", "left"), "reversed"),
    ],
)
def test_new_classes_are_compared_with_the_runs(new, trained, outcome):
    if outcome == "reversed":
        with pytest.raises(UserError, match=outcome):
            compare_classes(dict(enumerate(new)), trained, [])
    else:
        assert len(compare_classes(dict(enumerate(new)), trained, [])) == outcome


def test_another_bids_task_than_the_runs_is_named(tmp_path):
    write_edf(tmp_path / "sub-1_task-oddball_run-01_eeg.edf", eeg(), 128, SITES)
    source = Builder().build(config("data=cohort", f"data.root={tmp_path}")["data"], Source, "data")
    study = load("data=cohort", f"data.root={tmp_path}", labelled=False)
    [caveat] = source.caveats_against({"task": "rest", "entities": {"run": 1}}, study)
    assert "task rest" in caveat and "oddball" in caveat


def test_each_visit_gets_its_own_probability(learned, tmp_path):
    new = simulate(tmp_path / "new", seed=5, subjects=2)
    apart = score(learned, new)[0]["probability"].tolist()
    edit_table(new, lambda table: table.assign(subject="one", visit=["pre", "post"]).drop(columns="label"))
    table, _ = score(learned, new)
    assert table["visit"].tolist() == ["pre", "post"] and table["probability"].tolist() == pytest.approx(apart)


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("", lambda x: x),
        ("noise", lambda x: np.random.default_rng(0).normal(0, x.std(), x.shape)),
        ("gain", lambda x: 30 * x),
        ("reference", lambda x: x - x[9]),
        ("low-pass", lambda x: butterworth(x, 128, None, 25, 4)),
        ("order of channels", lambda x: np.random.default_rng(0).permutation(x)),
        ("too little EEG", lambda x: x[:, :256]),
    ],
)
def test_an_unfamiliar_recording_says_how_and_the_runs_doubts_follow_it(learned, tmp_path, reason, change):
    raw_of(change(eeg(43))).save(tmp_path / "new_raw.fif", verbose="ERROR")
    verdict = score(learned, tmp_path / "new_raw.fif")[0]["unfamiliar"].item()
    assert reason in verdict and bool(verdict) == bool(reason)
    report = (tmp_path / "new_raw.fif-out" / "report.html").read_text()
    assert ("are unfamiliar" in report) == bool(reason) and "The run: Only 16 subjects" in report


def test_another_cap_is_mapped_or_refused(learned, tmp_path):
    egi = [f"E{number}" for number in range(1, 129)]
    raw_of(np.vstack([eeg(41, egi), np.zeros(2560)]), [*egi, "E129"]).save(tmp_path / "egi_raw.fif", verbose="ERROR")
    assert 0 < score(learned, tmp_path / "egi_raw.fif")[0]["probability"].item() < 1
    write_edf(tmp_path / "near.edf", eeg(41, egi), 128, egi)
    assert "lacks Cz: interpolated by position" in score(learned, tmp_path / "near.edf")[1]
    write_edf(tmp_path / "few.edf", eeg(41)[:4], 128, SITES[:4])
    assert "at most 20%" in refusal(evaluate, tmp_path / "x", f"run={learned}", f"data.root={tmp_path}/few.edf")


def test_many_recordings_that_lack_the_same_channels_are_refused_in_one_line(learned, tmp_path):
    for number in range(21):
        write_edf(tmp_path / f"s{number}.edf", eeg(number)[:4], 128, SITES[:4])
    message = refusal(evaluate, tmp_path / "out", f"run={learned}", f"data.root={tmp_path}")
    assert message.count("at most 20%") == 1 and "20 more" in message


def test_a_new_recording_gets_the_mean_of_the_folds_models(cohort, tmp_path):
    settings = ["model=tangent", "data=cohort", f"data.root={cohort}", "split.folds=2", "importance.enabled=false"]
    write_edf(tmp_path / "new.edf", eeg(42), 128, SITES)
    runs = [
        train(tmp_path / f"run{i}", *settings, f"split.only={only}") for i, only in enumerate(["[0]", "[1]", "null"])
    ]
    first, second, both = (
        probabilities(evaluate(tmp_path / "out", f"run={r}", f"data.root={tmp_path}/new.edf"))[0] for r in runs
    )
    assert both == pytest.approx((first + second) / 2) and first != second


class Payload:
    def __reduce__(self):
        return (print, ("ran",))


def rename_a_weight(run):
    content = torch.load(path := run / "repeat0-fold0" / "model.ckpt")
    content["state_dict"]["other"] = content["state_dict"].pop("head.0.bias")
    torch.save(content, path)


def in_config(old, new):
    return lambda run: (run / "config.yaml").write_text((run / "config.yaml").read_text().replace(old, new))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (rename_a_weight, "does not match the model"),
        (
            lambda run: torch.save({"format": 1, "x": Payload()}, run / "repeat0-fold0" / "model.ckpt"),
            "more than weights",
        ),
        (lambda run: (run / "repeat0-fold1" / "model.ckpt").unlink(), "missing or damaged"),
        (lambda run: (run / "metrics.json").unlink(), "resume="),
        (in_config("format: 1", "format: 2"), "Upgrade"),
        (in_config("tinnitus_lightning.methods.mecrl.Mecrl", "subprocess.Popen"), "not part of this package"),
        (in_config("tinnitus_lightning.methods.mecrl.Mecrl", "tinnitus_lightning.runs.folder.Path"), "is not a Method"),
    ],
)
def test_a_damaged_or_hostile_run_is_refused(run, tmp_path, damage, cause):
    damage(copy := shutil.copytree(run, tmp_path / "run"))
    assert cause in refusal(evaluate, tmp_path / "out", f"run={copy}")
