"""How often scoring calls a recording unfamiliar: held-out people as they are, and altered."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.cohorts import COHORTS, study_of
from tinnitus_lightning.analysis.checks.familiarity import Familiar
from tinnitus_lightning.data.windows import Block, Windows
from tinnitus_lightning.signal.eeg import butterworth

Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]
_FOLDS = 5

# Each takes and gives (n_chans, n_times) at 128 Hz.
CHANGES: dict[str, Change] = {
    "none": lambda x, rng: x,
    "white noise": lambda x, rng: rng.normal(0, np.median(x.std(axis=1)), x.shape),
    "gain x 30": lambda x, rng: 30 * x,
    "gain / 30": lambda x, rng: x / 30,
    "average reference": lambda x, rng: x - x.mean(axis=0),
    "one electrode as reference": lambda x, rng: x - x[rng.integers(len(x))],
    "low-pass at 25 Hz": lambda x, rng: butterworth(x, 128, None, 25, 4),
    "low-pass at 30 Hz": lambda x, rng: butterworth(x, 128, None, 30, 4),
    "high-pass at 2 Hz": lambda x, rng: butterworth(x, 128, 2, None, 4),
    "high-pass at 4 Hz": lambda x, rng: butterworth(x, 128, 4, None, 4),
    "channels shuffled": lambda x, rng: rng.permutation(x),
    "2 s of EEG": lambda x, rng: x[:, :256],
}


def altered(own: Windows, change: Change, rng: np.random.Generator) -> Windows:
    n_chans, n_times = own.layout.n_chans, own.layout.n_times
    signal = change(np.hstack(list(own.read(np.arange(len(own))))), rng)
    windows = signal.reshape(n_chans, -1, n_times).swapaxes(0, 1).astype(np.float32)
    index = own.index[: len(windows)].assign(block=0, row=range(len(windows)))
    return Windows(index, [Block(windows)], own.layout)


def flagged_shares() -> pd.DataFrame:
    """A row for each change, and a column for each cohort. Every subject is held out once."""
    rows, rng = [], np.random.default_rng(0)
    for name in COHORTS:
        windows = study_of(name).windows
        subjects = rng.permutation(list(windows.index["subject"].unique()))
        for fold in range(_FOLDS):
            is_held_out = windows.index["subject"].isin(subjects[fold::_FOLDS])
            familiar = Familiar.of(windows.where(~is_held_out))
            assert familiar is not None
            for _, own in windows.where(is_held_out).by_subject():
                for what, change in CHANGES.items():
                    rows.append((name, what, *familiar.check(altered(own, change, rng)).values()))
    table = pd.DataFrame(rows, columns=["cohort", "change", "verdict"])
    return (table["verdict"] != "").groupby([table["change"], table["cohort"]], sort=False).mean().unstack(sort=False)
