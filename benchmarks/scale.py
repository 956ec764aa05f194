"""`make bench-scale`: how time and memory grow with the cohort. Linux only; writes outputs/bench_scale.json."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import torch

from benchmarks.timing import hardware, interleaved, settings
from tinnitus_lightning.data.module import FoldData, FoldWindows
from tinnitus_lightning.data.simulate.cohorts import Diagnosis
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.training.plan import read_plan

TRAIN, EVALUATE = (str(Path(__file__).parents[1] / name) for name in ("train.py", "evaluate.py"))
SECONDS = 60


def watch(*arguments: object, until: Path | None = None) -> tuple[float, float]:
    """Seconds and peak private gigabytes of a Python command and its children, to its end or to a file's birth."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        if until and until.exists():
            process.kill()
            break
        # Pages of the memory-mapped cache are shared, and the system may drop them.
        with suppress(psutil.Error):
            usage = [member.memory_info() for member in (process, *process.children(recursive=True))]
            peak = max(peak, sum(each.rss - each.shared for each in usage))
        time.sleep(0.02)
    return time.perf_counter() - start, peak / 1e9


def cohort_costs(root: Path, subjects: int) -> dict[str, float]:
    Diagnosis(subjects=subjects, n_chans=128, sfreq=250, seconds=SECONDS, effect=1, seed=0).write(root / "data")
    data = ["data=cohort", f"data.root={root}/data", f"data.cache={root}/cache"]
    train = [TRAIN, "model=mecrl_small", *data, "split=holdout"]
    costs = {}
    # The manifest is written once everything is prepared and audited.
    prepared = watch(*train, f"hydra.run.dir={root}/cold", until=root / "cold/data.json")
    costs["prepare_seconds"], costs["prepare_gb"] = prepared
    first = root / "warm/repeat0-fold0/pretrain-last.ckpt"
    costs["first_step_seconds"], _ = watch(
        *train, "trainer.max_steps=1", "split.val=0", f"hydra.run.dir={root}/warm", until=first
    )
    _, costs["train_gb"] = watch(*train, "trainer.max_epochs=1", f"hydra.run.dir={root}/run")
    _, costs["score_gb"] = watch(EVALUATE, f"run={root}/run", *data[1:], f"hydra.run.dir={root}/scored")
    if not (root / "scored/metrics.json").is_file():
        raise RuntimeError("A measured command failed.")
    cached = sum(path.stat().st_size for path in (root / "cache").rglob("*") if path.is_file())
    return costs | {"cache_ratio": cached / (subjects * 128 * SECONDS * 128 * 4)}


def data_share(root: Path) -> float:
    """The share of a pre-training step of mecrl_small that goes on reading its batch."""
    plan, model = read_plan(
        settings("model=mecrl_small", "data=cohort", f"data.root={root}/data", f"data.cache={root}/cache")
    )
    windows = plan.data.load(model.settings.input, plan.clean).windows
    method = model.build(windows.layout)
    batches = iter(FoldData(FoldWindows(windows, windows), method.phases()[0].draws, 0).train_dataloader())
    batch, optimizer = next(batches), torch.optim.AdamW(method.parameters(), fused=True)

    def step() -> None:
        optimizer.zero_grad()
        method.losses(batch)["loss"].backward()
        optimizer.step()

    seconds = interleaved({"read": lambda: next(batches), "step": step}, rounds=10)
    return seconds["read"] / sum(seconds.values())


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        small, large = (cohort_costs(root / str(subjects), subjects) for subjects in (27, 270))
        data = ["data=cohort", f"data.root={root}/270/data", f"data.cache={root}/270/cache", "split=holdout"]
        other = {
            "data_share": data_share(root / "270"),
            "full_size_train_gb": watch(TRAIN, "model=mecrl", *data, "debug=fast", f"hydra.run.dir={root}/full")[1],
            "help_seconds": watch(TRAIN, "--help")[0],
            "typo_seconds": watch(TRAIN, "modle=mecrl")[0],
        }
        if not (root / "full/metrics.json").is_file():
            raise RuntimeError("The full-size run failed.")
    print(f"{'':22}{'27':>8}{'270':>8}{'ratio':>8}")
    for key in small:
        print(f"{key:22}{small[key]:8.2f}{large[key]:8.2f}{large[key] / small[key]:8.2f}")
    for key, value in other.items():
        print(f"{key:22}{value:16.2f}")
    write_json(
        Path("outputs/bench_scale.json"), {"format": 1, "27": small, "270": large, **other, "hardware": hardware()}
    )


if __name__ == "__main__":
    main()
