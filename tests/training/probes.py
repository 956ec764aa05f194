"""Methods that write down what each rank does, into the folder $PROBE."""

import os
from pathlib import Path

import torch

from tinnitus_lightning.methods.dsuda import Dsuda
from tinnitus_lightning.methods.mecrl import Mecrl


class Probe:
    def on_train_batch_start(self, batch, index):
        with (Path(os.environ["PROBE"]) / f"batches-{self.global_rank}.txt").open("a") as file:
            file.writelines(f"{part['x'].double().sum().item()}\n" for part in batch.values())
        if os.environ.get("CRASH") == str(self.global_rank):
            raise ZeroDivisionError("planted crash")

    def after_phases(self, windows):
        torch.save(self.state_dict(), Path(os.environ["PROBE"]) / f"weights-{self.global_rank}.pt")


class ProbedMecrl(Probe, Mecrl):
    def losses(self, batch):
        # Two passes through BatchNorm in one step.
        first, second = super().losses(batch), super().losses(batch)
        return first | {"loss": (first["loss"] + second["loss"]) / 2}


class ProbedDsuda(Probe, Dsuda):
    pass
