"""`python -m tests.guest COHORT` uses the Python interface, and prints what each call changed in the process."""

import gc
import json
import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytorch_lightning  # noqa: F401 (importing it sets its loggers' levels)
import torch

import tinnitus_lightning as tl
from tinnitus_lightning import api  # noqa: F401 (as the first use of tl.train does)

LOGGERS = ("", "tinnitus_lightning", "pytorch_lightning", "lightning_fabric", "mne", "py.warnings")


def state():
    loggers = map(logging.getLogger, LOGGERS)
    return {
        "collector": (gc.get_freeze_count(), gc.isenabled(), gc.get_threshold()),
        "loggers": [(logger.level, logger.propagate, list(logger.handlers)) for logger in loggers],
        "warnings": (list(warnings.filters), warnings.showwarning),
        "environment": {name: value for name, value in os.environ.items() if not name.startswith("KMP_")},
        "threads": (torch.get_num_threads(), sorted(thread.name for thread in threading.enumerate())),
        "random": (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()),  # noqa: NPY002
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "torch": (
            torch.are_deterministic_algorithms_enabled(),
            torch.backends.cudnn.benchmark,
            torch.is_grad_enabled(),
        ),
        "matplotlib": dict(dict.items(mpl.rcParams)),  # as they are stored: asking for the backend would choose one
        "printing": (np.geterr(), np.get_printoptions(), pd.get_option("display.max_colwidth")),
        "interpreter": (list(sys.path), list(sys.argv), sys.stdout, sys.stderr, Path.cwd()),
        "exit hooks": (sys.exit, sys.excepthook),
        "start method": multiprocessing.get_start_method(allow_none=True),
    }


def main(cohort):
    settings = {"model": "mlp", "data": "cohort", "data.root": cohort, "split.only": 0, "debug": "fast"}
    flags = {"+trainer.deterministic": True, "+trainer.benchmark": True}

    def diverge():
        with suppress(tl.UserError):
            tl.train(
                settings | flags | {"model.train.lr": 1e30, "logger": "wandb", "logger.offline": True}, out="diverged"
            )

    calls = {
        "train": lambda: tl.train(settings | flags, out="run"),
        "failure": diverge,
        "evaluate": lambda: tl.evaluate({"run": "run", "data.root": f"{cohort}/sim-001.edf"}, out="scored"),
        "score": lambda: tl.load("run").score(f"{cohort}/sim-001.edf"),
        "embed": lambda: tl.load("run").embed(f"{cohort}/sim-001.edf"),
        "models": lambda: tl.load("run").models(),
        "modules": lambda: tl.modules(settings),
    }
    changed = {}
    for name, call in calls.items():
        before = state()
        call()
        changed[name] = [key for key, value in state().items() if value != before[key]]
    print(json.dumps(changed))


if __name__ == "__main__":
    main(sys.argv[1])
