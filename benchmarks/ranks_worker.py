"""One rank of `benchmarks.ranks`."""

import gc
import time
from pathlib import Path
from typing import Any

from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.training.distributed.devices import Devices
from tinnitus_lightning.training.distributed.processes import serve
from tinnitus_lightning.training.loggers import Tracker
from tinnitus_lightning.training.loop import prepare
from tinnitus_lightning.training.plan import read_plan


def time_a_fold(job: dict[str, Any]) -> None:
    plan, model = read_plan(job["config"])
    folder = Path(job["folder"])
    # As in a real run, a single device works without DDP.
    devices = Devices(plan.trainer, alone=plan.trainer.devices == 1)
    fold = devices.on_leader(lambda: prepare(plan, model, folder), slow=True).jobs[0]
    gc.freeze()  # as the commands do after their imports
    start = time.perf_counter()
    fold.run(devices, Tracker())
    seconds = time.perf_counter() - start
    devices.on_leader(lambda: write_json(folder / "seconds.json", seconds))


if __name__ == "__main__":
    serve(time_a_fold)
