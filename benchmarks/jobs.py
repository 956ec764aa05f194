"""`make bench-jobs`: whole commands on one thread, against the release. Needs git; writes outputs/bench_jobs.json."""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.cohorts import settings_of
from benchmarks.timing import hardware
from tinnitus_lightning.data.simulate.cohorts import Diagnosis
from tinnitus_lightning.io.atomic import write_json

RELEASE = "9b1b247"
_PERMUTATIONS = 20


@dataclass(frozen=True)
class Version:
    code: Path
    work: Path

    def seconds(self, script: str, name: str, *arguments: str) -> float:
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        variables = os.environ | threads | {"PYTHONPATH": str(self.code), "TINNITUS_CACHE": str(self.work / "cache")}
        command = [sys.executable, script, *arguments, f"hydra.run.dir={self.work / name}"]
        start = time.perf_counter()
        subprocess.run(command, cwd=self.code, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start


def dense(model: str) -> Callable[[Version], float]:
    """Five folds at the size of the MECRL paper's cohort, with 60 s a subject, from a warm cache."""

    def job(version: Version) -> float:
        if not (root := version.work.parent / "dense").exists():
            Diagnosis(subjects=267, n_chans=128, sfreq=128, seconds=60, effect=0.3, seed=0).write(root)
        sites = ",".join(f"E{number}" for number in range(1, 119))
        data = ["data=cohort", f"data.root={root}", f"data.sites=[{sites}]"]
        version.seconds("train.py", "warm", "model=tangent", *data, "split=holdout", "split.test=0.01")
        return version.seconds("train.py", model, f"model={model}", *data)

    return job


def _epilepsy() -> list[str]:
    return [f"{key}={value}" for key, value in settings_of("epilepsy").items()]


def permutation(version: Version) -> float:
    version.seconds("train.py", "epilepsy", *_epilepsy())
    plain = version.seconds("train.py", "unpermuted", *_epilepsy())
    return (
        version.seconds("train.py", "permuted", *_epilepsy(), f"permutations={_PERMUTATIONS}") - plain
    ) / _PERMUTATIONS


def scoring(version: Version) -> float:
    version.seconds("train.py", "epilepsy", *_epilepsy())
    settings = [f"run={version.work / 'epilepsy'}", f"data.root={settings_of('epilepsy')['data.root'] / 'sub-01.edf'}"]
    return min(version.seconds("evaluate.py", f"scored{number}", *settings) for number in range(3))


JOBS = {"permutation": permutation, "scoring": scoring, "tangent": dense("tangent"), "mecrl_plus": dense("mecrl_plus")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; by default all")
    repository, results = Path(__file__).parents[1], {}
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=repository)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(scratch, "code"), filter="data")
        versions = [Version(Path(scratch, "code"), Path(scratch, "then")), Version(repository, Path(scratch, "now"))]
        for name in parser.parse_args().jobs or JOBS:
            then, now = map(JOBS[name], versions)
            results[name] = {"release": then, "now": now, "ratio": then / now}
            if (versions[0].work / name).is_dir():
                first, second = (pd.read_csv(own.work / name / "subjects.csv")["probability"] for own in versions)
                results[name]["largest_difference"] = (first - second).abs().max()
            print(name, {key: float(f"{value:.3g}") for key, value in results[name].items()}, flush=True)
    write_json(Path("outputs/bench_jobs.json"), {"format": 1, "jobs": results, "hardware": hardware()})


if __name__ == "__main__":
    main()
