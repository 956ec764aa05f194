"""False findings on real EEG with labels by chance, for docs/features.md and docs/reports.md."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np

import tinnitus_lightning as tl
from benchmarks.cohorts import COHORTS, settings_of, study_of
from tinnitus_lightning.analysis.features import by_case, eeg_features
from tinnitus_lightning.analysis.group_tests import permutation_tests
from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.data.cache import Cache

_SHUFFLES = 2000
_RUNS = 40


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


if __name__ == "__main__":
    for part in sys.argv[1:] or ["features", "importance"]:
        {"features": features, "importance": importance}[part]()
