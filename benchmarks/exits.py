"""`python -m benchmarks.exits`: two-rank commands, two at a time, must all end with the exit code that is due.

Under load, a thread of gloo can outlive Python and abort its rank. Most commands are refused for a one-class
cohort, because they end right after a collective, and every tenth trains.
"""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tinnitus_lightning.data.simulate.cohorts import Diagnosis

_TRAIN = Path(__file__).parents[1] / "train.py"
_SETTINGS = [
    "model=mecrl_demo",
    "data=cohort",
    "debug=fast",
    "split.only=0",
    "trainer.devices=2",
    "trainer.accelerator=cpu",
]


def outcome(root: Path, number: int) -> str:
    trains = number % 10 == 0
    table = "recordings.csv" if trains else "one_class.csv"
    places = [f"data.root={root}", f"data.table={table}", f"data.cache={root}/cache", f"hydra.run.dir={root}/{number}"]
    done = subprocess.run([sys.executable, _TRAIN, *_SETTINGS, *places], capture_output=True, text=True)
    is_due = done.returncode == 0 if trains else done.returncode == 2 and "one class" in done.stderr
    return (
        "clean" if is_due and "terminate called" not in done.stderr else f"exit {done.returncode}: {done.stderr[-300:]}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", type=int, default=100)
    count = parser.parse_args().commands
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        root = Path(folder)
        Diagnosis(subjects=12, n_chans=19, sfreq=128, seconds=4, effect=1, seed=0).write(root)
        (root / "one_class.csv").write_text((root / "recordings.csv").read_text().replace("tinnitus", "control"))
        outcomes = Counter(pool.map(outcome, [root] * count, range(count)))
    print(*(f"{times} x {text}" for text, times in outcomes.items()), sep="\n")
    sys.exit(outcomes["clean"] != count)


if __name__ == "__main__":
    main()
