"""What W&B is given, read back from its offline files."""

import json
import os
import re
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import wandb
from sklearn.metrics import recall_score, roc_auc_score
from wandb.proto import wandb_internal_pb2

from tests.helpers import TINY, call, config, finish, metrics, probabilities, refusal, start, sweep, train
from tinnitus_lightning import cli
from tinnitus_lightning.analysis.predictions import Predictions
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.sweep import SweepJob, find_job
from tinnitus_lightning.settings import flatten
from tinnitus_lightning.training.distributed.processes import free_port
from tinnitus_lightning.training.fold_summary import FoldSummary
from tinnitus_lightning.training.loggers import LoggerSettings, WandbTracker, public_config, tracking
from tinnitus_lightning.training.public_settings import Coder, public_settings, run_name

QUICK = ["model=tangent", "data=cohort", "importance.enabled=false", "logger=wandb"]


def wandb_records(run):
    """An offline run's log: blocks of 32 KiB in LevelDB's format, after a header of 7 bytes."""
    [path] = run.glob("wandb/offline-run-*/*.wandb")
    content, at, parts, records = path.read_bytes(), 7, b"", []
    while at + 7 <= len(content):
        if (left := 32768 - at % 32768) < 7:
            at += left
            continue
        length, kind = int.from_bytes(content[at + 4 : at + 6], "little"), content[at + 6]
        parts += content[at + 7 : at + 7 + length]
        at += 7 + length
        if kind in (1, 4):  # a whole record, or its last part
            records.append(wandb_internal_pb2.Record.FromString(parts))
            parts = b""
    return records


def of_kind(records, kind):
    return [getattr(record, kind) for record in records if record.HasField(kind)]


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def run_of(folder):
    return of_kind(wandb_records(folder), "run")[0]


def history_of(folder):
    return [values(history.item) for history in of_kind(wandb_records(folder), "history")]


def summary_of(folder):
    updates = of_kind(wandb_records(folder), "summary")
    return {key: value for update in updates for key, value in values(update.update).items()}


def column(rows, key):
    return [row[key] for row in rows if key in row]


def folds_of(folder):
    [path] = folder.glob("wandb/offline-run-*/files/media/table/folds*")
    table = json.loads(path.read_text())
    return pd.DataFrame(table["data"], columns=table["columns"])


def uploaded(folder):
    files = [path for path in folder.glob("wandb/offline-run-*/files/**/*") if path.is_file()]
    records = [record.SerializeToString() for record in wandb_records(folder)]
    return b"".join([*records, *(path.read_bytes() for path in files)])


@pytest.fixture(scope="module")
def swept(cohort, tmp_path_factory):
    """A sweep of two jobs."""
    folder = tmp_path_factory.mktemp("private_sweep")
    settings = [*TINY, f"data.root={cohort}", "data.exclude=[sim-016]", "split.val=0"]
    printed = call(cli.train, "-m", *settings, "clean=basic,none", "logger=wandb", f"hydra.sweep.dir={folder}")
    assert printed.count("wandb sync") == 2
    return folder


@pytest.mark.slow
def test_the_jobs_of_a_sweep_have_names_that_lead_back_to_their_folders(swept):
    jobs = [swept / "0", swept / "1"]
    first, second = map(run_of, jobs)
    assert first.display_name == "job0 mecrl_small-cohort-seed0 clean=basic"
    assert second.display_name == "job1 mecrl_small-cohort-seed0 clean=none"
    assert first.run_group == second.run_group != ""
    summary = pd.read_csv(swept / "summary.csv", dtype={"wandb_id": str})
    assert summary["wandb_id"].tolist() == [first.run_id, second.run_id] and first.run_id != second.run_id
    assert summary["subject/auc"].tolist() == pytest.approx([metrics(job)["subject"]["auc"] for job in jobs])
    assert not np.array_equal(*map(probabilities, jobs))

    settings = values(second.config.update)
    assert settings["model"]["encoder"]["n_filters"] == 4
    assert settings["sweep"] == {"job": 1, "variant": "clean=none", "choices": {"clean": "none"}}
    assert settings["data"]["root"] == values(first.config.update)["data"]["root"]


@pytest.mark.slow
def test_a_run_sends_its_scores_and_figures_and_no_id_or_path(swept, cohort):
    job = swept / "0"
    scores = summary_of(job)
    assert scores["subject/auc"] == metrics(job)["subject"]["auc"] and scores["simulated"]
    assert "debug=fast" in scores["doubts"] and scores["left/auc"] is None
    assert set(scores) >= set(pd.read_csv(swept / "summary.csv")) - {"job", "overrides", "status", "wandb_id"}
    assert [record.exit_code for record in of_kind(wandb_records(job), "exit")] == [0]
    assert len(list(job.glob("wandb/offline-run-*/files/**/*.png"))) == 8
    assert not of_kind(wandb_records(job), "artifact")  # its record would hold a path in the user's home folder
    for secret in ("sim-0", cohort.name, swept.name, str(swept.parent)):
        assert secret.encode() not in uploaded(job)


@pytest.mark.slow
def test_the_mean_curves_are_those_of_the_folds_and_all_keys_are_plain(swept):
    job = swept / "0"
    rows = history_of(job)
    for phase in ("pretrain", "classify"):
        curves = [pd.read_csv(path, index_col="phase") for path in sorted(job.glob("*/curves.csv"))]
        first, second = (curve.loc[phase, "train_loss"].to_numpy() for curve in curves)
        assert column(rows, f"repeat0_fold1/{phase}/train_loss") == pytest.approx(second)
        assert column(rows, f"mean_{phase}/train_loss") == pytest.approx((first + second) / 2)
    keys = {key.partition(".")[0] for row in rows for key in row}  # a dot is in the parts of an image or a table
    assert [key for key in keys if not re.fullmatch(r"[a-z_][a-z0-9_/]*", key)] == []
    shown = {metric.name for metric in of_kind(wandb_records(job), "metric") if not metric.options.hidden}
    of_a_fold = {name for name in shown if name.startswith("repeat0_fold0")}
    assert of_a_fold == {"repeat0_fold0/pretrain/train_loss", "repeat0_fold0/classify/train_loss"}
    assert "mean_classify/train_accuracy" in shown


@pytest.mark.slow
def test_the_table_of_folds_has_each_folds_own_scores(swept):
    table = folds_of(swept / "0")
    assert table["fold"].tolist() == [0, 1] and table["classify_epochs"].tolist() == [2, 2]
    for level in ("subject", "window"):
        folds = pd.read_csv(swept / "0" / f"{level}s.csv").groupby("fold")
        expected = [roc_auc_score(rows["label"], rows["probability"]) for _, rows in folds]
        assert table[f"{level}_auc"].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_a_sweep_on_two_devices_gives_one_wandb_run_for_each_job(cohort, tmp_path):
    settings = [*TINY, f"data.root={cohort}", "split.only=0", "importance.enabled=false", "trainer.devices=2"]
    sweep(tmp_path, *settings, "seed=0,1", "logger=wandb")
    jobs = [tmp_path / "0", tmp_path / "1"]
    assert not np.array_equal(*map(probabilities, jobs))
    for seed, job in enumerate(jobs):
        assert run_of(job).display_name == f"job{seed} mecrl_small-cohort-seed{seed}"
        assert summary_of(job)["subject/auc"] == metrics(job)["subject"]["auc"]
        assert str(tmp_path).encode() not in uploaded(job)


def test_folds_that_stop_early_are_counted_and_each_ear_is_scored():
    rng = np.random.default_rng(0)
    traces = pd.DataFrame({"subject": np.arange(48) // 2, "repeat": 0, "fold": np.arange(48) // 24})
    traces = traces.assign(label=traces["subject"] % 2, probability=rng.random(48), ear=["left", "right"] * 24)
    curves = pd.DataFrame({"repeat": 0, "fold": [0, 1, 1], "phase": "train", "epoch": [0, 0, 1], "loss": [1, 3, 5]})
    folds = FoldSummary(Predictions.of(traces), Predictions.of(traces[:24]), curves)
    assert folds.mean_curves()[["loss", "folds"]].to_numpy().tolist() == [[2, 2], [5, 1]]
    table = folds.table()
    left = traces.query("fold == 1 and ear == 'left'")
    assert table["left_auc"][1] == pytest.approx(roc_auc_score(left["label"], left["probability"]))
    assert table["left_recall"][1] == pytest.approx(recall_score(left["label"], left["probability"] >= 0.5))
    assert table["train_epochs"].tolist() == [1, 2]
    assert table["validation_auc"][0] == table["subject_auc"][0] and np.isnan(table["validation_auc"][1])


@pytest.mark.slow
def test_a_search_names_its_trials_by_their_values(cohort, tmp_path):
    search = ["search=optuna", "split.val=interval(0.3,0.4)", "hydra.sweeper.n_trials=2"]
    sweep(tmp_path, *QUICK, f"data.root={cohort}", *search)
    for number in range(2):
        job = tmp_path / str(number)
        proportion = RunFolder(job).config()["split"]["val"]
        assert run_of(job).display_name == f"job{number} tangent-cohort-seed0 split.val={proportion:g}"
        assert folds_of(job)["validation_auc"].item() == metrics(job)["validation"]["auc"]
    assert find_job(RunFolder(tmp_path / "1")).number == 1 and find_job(RunFolder(tmp_path / "other")) is None


@pytest.mark.parametrize(
    "setting",
    [
        "data.where={subject:[4711,4712]}",
        "data.where={side:left,n4711:{min:4711}}",
        "data.match=[n4711]",
        "data.codebook=n4711",
        "data.during=4711",
        "data.exclude=[4711]",
        "data.positive=4711",
        "data.questionnaire=n4711",
        "data.rename={n4711:Cz}",
        "+data.of_tomorrow=4711",
        "+split.columns={subject:n4711}",
        "+model.weights=n4711.pt",
        "+model.weights=[runs/4711]",
        "+callbacks.mine.subject=n4711",
    ],
)
def test_private_values_are_told_apart_and_not_sent(setting):
    coder = Coder("secret")
    job = SweepJob("sweep", 0, {}, [setting.partition("=")[0].lstrip("+")])
    one, other = (config("data=outcome", text) for text in (setting, setting.replace("4711", "4713")))
    assert public_settings(one, coder) != public_settings(other, coder)
    assert run_name(one, job, coder) != run_name(other, job, coder)
    sent = f"{public_settings(one, coder)} {run_name(one, job, coder)} {public_config(one)}"
    assert "4711" not in re.sub(r"hidden-[0-9a-f]{8}", "", sent)


def test_a_swept_key_does_not_give_away_the_name_of_a_column():
    settings = config("data=cohort", "+data.where.hiv=yes")
    assert "hiv" not in run_name(settings, SweepJob("sweep", 0, {}, ["data.where.hiv"]), Coder("secret"))


def test_the_products_own_words_and_numbers_are_sent_as_they_are():
    outcome = flatten(public_settings(config("data=outcome", "data.questionnaire=thi"), Coder("secret")))
    assert outcome.items() >= {"data.questionnaire": "thi", "data.threshold": 4.8, "data.name": "outcome"}.items()
    assert public_config(config("data=abr", "data.label_unit=trace"))["data.label_unit"] == "trace"


def test_a_code_depends_on_a_secret_that_the_cache_keeps(tmp_path):
    first, again, elsewhere = (Coder.kept_in(tmp_path / name).code("data.label", "sex") for name in "aab")
    assert first == again != elsewhere


@pytest.mark.slow
def test_figures_have_keys_that_windows_allows_and_the_scores_go_first(run):
    stand_in = mock.Mock(tags=())
    figure = mock.Mock(png=mock.Mock(side_effect=OSError))
    with pytest.raises(OSError):
        WandbTracker(stand_in).finish(metrics(run), {"Is it chance?": figure})
    assert stand_in.summary.update.call_args.args[0]["subject/auc"] == metrics(run)["subject"]["auc"]

    with mock.patch("PIL.Image.open"), mock.patch("wandb.Image"):
        WandbTracker(stand_in).finish(metrics(run), {"Is it chance?": b""})
    [key] = stand_in.log.call_args.args[0]
    assert key == "report/is_it_chance" and wandb.util.check_windows_valid_filename(key)


def test_without_a_login_the_run_is_offline(tmp_path):
    stand_in = mock.MagicMock()  # for all of W&B
    stand_in.setup().settings.base_url = "https://wandb.invalid"
    stand_in.init().dir = str(tmp_path / "files")
    no_login = mock.patch.dict(os.environ, {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}, clear=True)
    settings = config("logger=wandb")
    tracker = tracking(LoggerSettings(**settings["logger"]), settings, RunFolder(tmp_path), None)
    with no_login, mock.patch.dict(sys.modules, wandb=stand_in), tracker:
        assert stand_in.init.call_args.kwargs["mode"] == "offline"


@pytest.mark.slow
def test_a_job_that_raises_is_marked_failed_and_the_sweep_goes_on(cohort, tmp_path):
    settings = ["model=mlp", *TINY[1:4], f"data.root={cohort}", "model.train.lr=1e30,0.001", "logger=wandb"]
    assert "Lower the learning rate" in refusal(sweep, tmp_path, *settings, "split.only=0")
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["failed", "finished"]
    assert [of_kind(wandb_records(tmp_path / job), "exit")[0].exit_code for job in "01"] == [1, 0]


@pytest.mark.slow
def test_a_run_resumed_offline_leaves_one_wandb_log_with_the_whole_curve(cohort, tmp_path):
    settings = [*TINY, f"data.root={cohort}", "logger=wandb", "logger.system_stats=true"]
    for _ in range(2):
        with pytest.raises(SystemExit, match="75"):
            train(tmp_path, *settings, "trainer.max_time=0.001")
    train(tmp_path, *settings)
    rows = history_of(tmp_path)
    for phase in ("pretrain", "classify"):
        assert column(rows, f"repeat0_fold0/{phase}/epoch") == [0, 1]
        assert column(rows, f"mean_{phase}/folds") == [2, 2]
    assert str(tmp_path).encode() not in uploaded(tmp_path)


@pytest.mark.slow
def test_a_wandb_login_without_a_network_logs_offline(cohort, tmp_path):
    closed = {"WANDB_API_KEY": "0" * 40, "WANDB_BASE_URL": f"http://127.0.0.1:{free_port()}", "HOME": str(tmp_path)}
    online = {key: value for key, value in os.environ.items() if not key.startswith("WANDB")} | closed
    settings = ["model=tangent", "data=cohort", f"data.root={cohort}", "logger=wandb", "logger.timeout=2"]
    printed = finish(start(*settings, f"hydra.run.dir={tmp_path}/run", env=online))
    assert "cannot be reached" in printed and "wandb sync" in printed
    assert of_kind(wandb_records(tmp_path / "run"), "summary")
