import json
import os

import hydra
import numpy as np
import pandas as pd
import pytest
import yaml
from wandb.proto import wandb_internal_pb2

from tests.helpers import TINY, call, evaluate, finish, metrics, probabilities, refusal, start, train
from tinnitus_lightning import cli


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


def test_a_sweep_on_two_devices_gives_two_runs_and_two_private_wandb_runs(cohort, tmp_path):
    settings = [*TINY, f"data.root={cohort}", "data.exclude=[sim-016]", "split.val=0", "trainer.devices=2"]
    no_login = {key: value for key, value in os.environ.items() if not key.startswith(("WANDB", "NETRC"))}
    no_login |= {"HOME": str(tmp_path), "WANDB_BASE_URL": "http://127.0.0.1:9"}
    printed = finish(
        start("-m", *settings, "seed=0,1", "logger=wandb", f"hydra.sweep.dir={tmp_path}/sweep", env=no_login)
    )
    assert printed.count("wandb sync") == 2
    jobs = [tmp_path / "sweep" / name for name in "01"]
    summary = pd.read_csv(tmp_path / "sweep" / "summary.csv")
    assert summary["subject/auc"].tolist() == pytest.approx([metrics(job)["subject"]["auc"] for job in jobs])
    assert not np.array_equal(*map(probabilities, jobs))

    runs = []
    for seed, job in enumerate(jobs):
        records = wandb_records(job)
        runs.append(of_kind(records, "run")[0])
        assert values(runs[-1].config.update).items() >= {"seed": seed, "model.encoder.n_filters": 4}.items()
        logged = {key for history in of_kind(records, "history") for key in values(history.item)}
        assert {"repeat0-fold0/pretrain/train_loss", "repeat0-fold1/classify/train_loss"} <= logged
        scores = {key: value for update in of_kind(records, "summary") for key, value in values(update.update).items()}
        assert scores["subject/auc"] == metrics(job)["subject"]["auc"] and scores["simulated"]
        assert [record.exit_code for record in of_kind(records, "exit")] == [0]
        files = [path for path in job.glob("wandb/offline-run-*/files/**/*") if path.is_file()]
        assert sum(path.suffix == ".png" for path in files) == 5
        uploaded = b"".join(
            [*(record.SerializeToString() for record in records), *(path.read_bytes() for path in files)]
        )
        for secret in ("sim-0", cohort.name, str(tmp_path)):
            assert secret.encode() not in uploaded
    assert runs[0].run_id != runs[1].run_id and runs[0].run_group == runs[1].run_group != ""


def test_a_job_that_raises_is_marked_failed_and_the_sweep_goes_on(cohort, tmp_path):
    settings = ["model=mlp", *TINY[1:4], f"data.root={cohort}", "model.train.lr=1e30,0.001", "logger=wandb"]
    printed = finish(start("-m", *settings, f"hydra.sweep.dir={tmp_path}"), code=2)
    assert "Lower the learning rate" in printed
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["failed", "finished"]
    assert [of_kind(wandb_records(tmp_path / job), "exit")[0].exit_code for job in "01"] == [1, 0]


def test_optuna_maximises_the_validation_score(cohort, tmp_path):
    settings = [*(s for s in TINY if s != "split.folds=2"), f"data.root={cohort}", "search=optuna_mecrl"]
    finish(start(*settings, "hydra.sweeper.n_trials=3", f"hydra.sweep.dir={tmp_path}"))
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())["best_value"]
    assert best == max(metrics(tmp_path / job)["validation"]["auc"] for job in "012")


def test_a_search_refuses_folds_that_validate_on_each_others_test_subjects(cohort, tmp_path):
    assert "split=holdout" in refusal(train, tmp_path / "x", *TINY, f"data.root={cohort}", "searching=true")


def test_submitit_jobs_share_a_cold_cache_and_one_uses_two_devices(cohort, tmp_path):
    settings = [
        "model=tangent",
        "data=cohort",
        f"data.root={cohort}",
        f"data.cache={tmp_path}/cache",
        "trainer.devices=1,2",
    ]
    finish(start("-m", *settings, "hydra/launcher=slurm_local", f"hydra.sweep.dir={tmp_path}/sweep"))
    assert pd.read_csv(tmp_path / "sweep" / "summary.csv")["status"].tolist() == ["finished"] * 2
    np.testing.assert_allclose(*(probabilities(tmp_path / "sweep" / job) for job in "01"), atol=1e-6)


def test_the_slurm_preset_asks_for_the_runs_devices():
    with hydra.initialize_config_dir(str(cli.CONF), version_base="1.3"):
        composed = hydra.compose("train", ["hydra/launcher=slurm", "trainer.devices=4"], return_hydra_config=True)
    launcher = composed.hydra.launcher
    assert launcher.gpus_per_node == 4 and launcher._target_.endswith("SlurmLauncher")


def test_a_sweep_is_compared_and_other_folds_are_not_paired(cohort, tmp_path):
    common = ["data=cohort", f"data.root={cohort}", "split.folds=2"]
    call(cli.train, "-m", *common, "model=svm,tangent", "seed=0,1", f"hydra.sweep.dir={tmp_path}/sweep")
    out = evaluate(
        tmp_path / "out", "analysis=compare", f"analysis.runs={tmp_path}/sweep", "analysis.reference=tangent"
    )
    aucs = [metrics(tmp_path / "sweep" / job)["window"]["auc"] for job in "0123"]
    scores, differences = (
        pd.read_csv(out / f"{n}.csv").query("level == 'window' and measure == 'auc'")
        for n in ("comparison", "differences")
    )
    assert scores["mean"].tolist() == pytest.approx([np.mean(aucs[:2]), np.mean(aucs[2:])])
    assert differences["difference"].item() == pytest.approx(np.mean(aucs[:2]) - np.mean(aucs[2:]))
    assert "| svm (simulated) |" in (out / "comparison.md").read_text()
    assert r"(95\% interval)" in (out / "comparison.tex").read_text()

    other = train(tmp_path / "other", *common, "model=tangent", "split.seed=1")
    runs = f"analysis.runs=[{tmp_path}/sweep/0,{other}]"
    assert "folds differ" in refusal(evaluate, tmp_path / "x", "analysis=compare", runs)
    assert not (
        evaluate(tmp_path / "x", "analysis=compare", runs, "analysis.paired=false") / "differences.csv"
    ).exists()
