"""False findings on real EEG with labels by chance, for docs/features.md, reports.md and runs.md."""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

import tinnitus_lightning as tl
from benchmarks.cohorts import COHORTS, settings_of, study_of
from tinnitus_lightning.analysis.scoring.metrics import subject_auc
from tinnitus_lightning.analysis.statistics.features import by_case, eeg_features
from tinnitus_lightning.analysis.statistics.group_tests import permutation_tests
from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.training.loop import prepare
from tinnitus_lightning.training.plan import read_plan
from tinnitus_lightning.training.refitting import refitting

_SHUFFLES = 2000
_RUNS = 40
_TESTS = 300


def features() -> None:
    config = configure("evaluate", {"analysis": "features"})[0]
    rng = np.random.default_rng(0)
    for name in COHORTS:
        study = study_of(name)
        table = eeg_features(study, config["analysis"]["bands"], 40, Cache(Path(config["data"]["cache"])))
        cases = by_case(table, study.recordings)
        labels, values = cases.index.get_level_values("label").to_numpy(), cases.to_numpy()
        design, blocks = np.ones((len(labels), 1)), np.zeros(len(labels))
        tests = (permutation_tests(values, rng.permutation(labels), design, blocks, 199, i) for i in range(_SHUFFLES))
        share = np.mean([own["p_adjusted"].min() < 0.05 for own in tests])
        print(f"{name}: {values.shape[1]} measures, and any finding in {share:.1%} of the shuffles")


def importance() -> None:
    for model, changes in {"tangent": {}, "svm": {"model.samples": 400}}.items():
        found = 0
        for seed in range(_RUNS):
            settings = settings_of("epilepsy") | {"model": model, "shuffle_labels": True, "split.seed": seed}
            with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
                found += tl.train(settings | changes, out=folder).table("importance")["stands_out"].any()
        print(f"{model}: something stands out in {found} of {_RUNS} runs")


def permutation() -> None:
    """With 19 permutations, p is 0.05 where the run beats them all."""
    found = 0
    for seed in range(_TESTS):
        settings = settings_of("epilepsy") | {"shuffle_labels": True, "split.seed": seed}
        quick = refitting(prepare(*read_plan(configure("train", settings)[0] | {"trust": None}), Path("unused")))
        assert quick is not None
        orders = [quick.labels.to_numpy(), *(quick.shuffled(19 * seed + number) for number in range(19))]
        observed, *chance = (subject_auc(quick.held_out(labels)) for labels in orders)
        found += observed > max(chance)
    print(f"tangent: p is 0.05 in {found} of {_TESTS} runs")


if __name__ == "__main__":
    parts = {"features": features, "importance": importance, "permutation": permutation}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default all")
    chosen = parser.parse_args().part
    for part in [chosen] if chosen else parts:
        parts[part]()
