"""How much sooner two ranks train a fold than one does, with one thread each. It needs two idle cores.

The time is that of the whole fold, with its validation, checkpoints and scoring. Starting the processes is left out.
"""

import argparse
import json
import os
import statistics
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.timing import settings
from tinnitus_lightning.data.simulate.cohorts import Diagnosis
from tinnitus_lightning.training.distributed.processes import run_ranks

# The cohorts fill every batch. The full-size model trains for one short epoch of each phase.
_COHORTS: dict[str, dict[str, Any]] = {
    "mecrl_small": {"subjects": 120, "n_chans": 19, "sfreq": 128, "seconds": 20},
    "mecrl": {"subjects": 120, "n_chans": 128, "sfreq": 250, "seconds": 16},
}
_LIMITS = {
    "mecrl_small": [],
    "mecrl": ["trainer.max_epochs=1", "trainer.limit_train_batches=6", "trainer.limit_val_batches=1"],
}


def fold_seconds(model: str, rounds: int) -> tuple[float, float]:
    """The median seconds of a fold on one rank and on two. They take turns, so that a busy moment hits both alike."""
    with tempfile.TemporaryDirectory() as scratch, mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
        root = Path(scratch)
        Diagnosis(**_COHORTS[model], effect=0.3, seed=0).write(root / "data")
        data = ["data=cohort", f"data.root={root}/data", f"data.cache={root}/cache", "split=holdout"]
        # Without early stopping, both train for as many steps.
        training = [f"model={model}", "model.pretrain.patience=1000", "importance.enabled=false", *_LIMITS[model]]
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for number in range(rounds):
            for ranks, times in seconds.items():
                folder = root / f"{number}-{ranks}"
                config = settings(*data, *training, "trainer.accelerator=cpu", f"trainer.devices={ranks}")
                run_ranks("benchmarks.ranks_worker", {"config": config, "folder": str(folder)}, ranks, nodes=1)
                times.append(json.loads((folder / "seconds.json").read_text()))
    return statistics.median(seconds[1]), statistics.median(seconds[2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="mecrl_small", choices=list(_COHORTS))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    one, two = fold_seconds(options.model, options.rounds)
    print(f"{options.model}: {one:.1f} s on one rank, {two:.1f} s on two, {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
