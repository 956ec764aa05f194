"""Methods that write down what each rank does, into the folder $PROBE."""

import atexit
import os
import time
from pathlib import Path

import torch

from tinnitus_lightning.methods.dsuda import Dsuda
from tinnitus_lightning.methods.mecrl import Mecrl


@atexit.register  # before the ranks join their group, so it runs after they have left it
def write_down_threads():
    if "PROBE" in os.environ and "LOCAL_RANK" in os.environ:
        names = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
        Path(os.environ["PROBE"], f"threads-{os.environ['LOCAL_RANK']}.txt").write_text("".join(names))


class Probe:
    def on_train_batch_start(self, batch, index):
        with (Path(os.environ["PROBE"]) / f"batches-{self.global_rank}.txt").open("a") as file:
            print(sum(part["x"].double().sum().item() for part in batch.values()), file=file)
        if os.environ.get("CRASH") == str(self.global_rank):
            raise ZeroDivisionError("planted crash")
        if os.environ.get("HANG") == str(self.global_rank):
            time.sleep(600)

    def after_phases(self, windows):
        torch.save(self.state_dict(), Path(os.environ["PROBE"]) / f"weights-{self.global_rank}.pt")


class ProbedMecrl(Probe, Mecrl):
    splits_batch = True

    def losses(self, batch):
        # Two passes through BatchNorm in one step.
        first, second = super().losses(batch), super().losses(batch)
        return first | {"loss": (first["loss"] + second["loss"]) / 2}


class ProbedDsuda(Probe, Dsuda):
    pass
