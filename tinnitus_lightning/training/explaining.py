"""How far each band, channel or stretch of time moves a subject's logit.

A part is replaced by that of a surrogate, which is typical of the fold's training side and of neither class.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.cluster.hierarchy
import scipy.fft
import scipy.special
import torch

from tinnitus_lightning.analysis.importance import COLUMNS
from tinnitus_lightning.data.module import FoldWindows
from tinnitus_lightning.data.windows import Block, Layout, Windows
from tinnitus_lightning.io.channels import has_position, positions
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.settings import Band
from tinnitus_lightning.training.plan import Explaining

CONTRIBUTIONS = "contributions.csv"
SURROGATE = "surrogate.npy"
# The MECRL paper's, for a model that has no bands or a finer grid of them.
_BANDS: dict[str, Band] = {
    "delta": (2, 3.5),
    "theta": (4, 7.5),
    "alpha1": (8, 10),
    "alpha2": (10, 12),
    "beta1": (13, 18),
    "beta2": (18.5, 21),
    "beta3": (21.5, 30),
    "gamma": (30.5, 44),
}
_MOST_BANDS = 12
_STRETCH_MS = 0.5
_EDGE = 1e-7  # float32 resolves no probability nearer to 1


@dataclass(frozen=True)
class _Part:
    kind: str
    names: list[str]
    weights: np.ndarray  # from 0 to 1, over frequencies, channels or times

    def replaced(self, x: np.ndarray, surrogate: np.ndarray) -> np.ndarray:
        if self.kind == "band":
            return x + scipy.fft.irfft(scipy.fft.rfft(surrogate - x) * self.weights, x.shape[-1])
        return x + (surrogate - x) * (self.weights[:, None] if self.kind == "channel" else self.weights)


def surrogate_of(windows: FoldWindows, count: int) -> np.ndarray:
    """Of EEG, sums of everyone's windows with random signs: a typical spectrum that is nobody's. Of ABR, the mean."""
    if windows.train.layout.kind == "abr":
        own = _first_slices(windows.unlabelled or windows.train)
        return _at_unit_size(own.read(np.arange(len(own)))).mean(axis=0, keepdims=True)
    rng, total = np.random.default_rng(0), np.zeros((), np.float32)
    for _, own in windows.train.by_subject():
        x = own.read(rng.integers(len(own), size=count))
        total = total + rng.choice(np.array([-1, 1], np.float32), (count, 1, 1)) * _at_unit_size(x)
    return _at_unit_size(total)


def chosen_subjects(windows: Windows, most: int) -> list[Windows]:
    """Spread over the table, whose order may follow the classes."""
    subjects = [own for _, own in windows.by_subject()]
    return [subjects[i] for i in _spread(len(subjects), most)]


@torch.no_grad()
def contributions(method: Method, windows: Windows, surrogate: np.ndarray, settings: Explaining) -> pd.DataFrame:
    """Of one subject's raw windows: a row for each part, for the subject or for each labelled trace."""
    if windows.layout.kind == "abr":
        windows = _first_slices(windows)
    elif (exact := method.contributions(windows)) is not None:
        return _as_table(windows.index, "", *exact)
    else:
        windows = windows.where(np.isin(np.arange(len(windows)), _spread(len(windows), settings.windows)))
    x, parts = windows.read(np.arange(len(windows))), list(_parts(method, settings.channels))
    # At each window's own size and offset, which are thus no part's.
    typical = surrogate[np.arange(len(x)) % len(surrogate)] * _sizes(x) + x.mean(axis=2, keepdims=True)
    variants = [x, *(part.replaced(x, typical) for part in parts)]
    if x.shape[1] > 2 and np.abs(x.mean(axis=1)).max() < 1e-3 * np.abs(x).max():  # an average reference stays one
        variants = [variant - variant.mean(axis=1, keepdims=True) for variant in variants]
    logits = _logits(method, windows.index, variants)
    units = windows.index["recording"] if "label_unit" in windows.index else pd.Series("", windows.index.index)
    tables = []
    for unit, rows in windows.index.groupby(units):
        whole, *without = logits[:, rows.index].mean(axis=1)
        shares = {
            (part.kind, name): whole - own for part, own in zip(parts, without, strict=True) for name in part.names
        }
        tables.append(_as_table(rows, str(unit), whole, shares))
    return pd.concat(tables)


def _as_table(index: pd.DataFrame, trace: str, logit: float, shares: dict[tuple[str, str], float]) -> pd.DataFrame:
    subject, label = index["subject"].iloc[0], index["label"].iloc[0]
    rows = [(subject, trace, label, logit, *part, share) for part, share in shares.items()]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"label": "Int64"})


def _logits(method: Method, index: pd.DataFrame, variants: list[np.ndarray]) -> np.ndarray:
    """(n_variants, n_windows). Together in one batch, unless a window's score draws on the others."""
    layout, probabilities = method.layout, []
    for batch in [[variant] for variant in variants] if method.pools_windows else [variants]:
        x = np.concatenate(batch, dtype=np.float32)
        if method.feature:
            x = method.feature(x, layout.sfreq, layout.channels)
        rows = index.iloc[np.arange(len(x)) % len(index)].assign(block=0, row=np.arange(len(x)))
        probabilities.append(method.score(Windows(rows.reset_index(drop=True), [Block(x)], layout)))
    stacked = np.concatenate(probabilities, dtype=float).reshape(len(variants), -1)
    return scipy.special.logit(stacked.clip(_EDGE, 1 - _EDGE))


def _parts(method: Method, most_channels: int) -> Iterator[_Part]:
    layout = method.layout
    if layout.kind == "abr":
        times = 1000 * np.arange(layout.n_times) / layout.sfreq
        for start in np.arange(0, times[-1] - _STRETCH_MS / 4, _STRETCH_MS):
            # Neighbours fade into each other, since a step would be a wave of its own.
            weights = np.clip(1.5 - np.abs(2 * (times - start) / _STRETCH_MS - 1), 0, 1)
            yield _Part("time", [f"{start:g}-{start + _STRETCH_MS:g} ms"], weights.astype(np.float32))
        return
    bands = method.bands() if 0 < len(method.bands()) <= _MOST_BANDS else _BANDS
    hz = scipy.fft.rfftfreq(layout.n_times, 1 / layout.sfreq)
    inside = np.array([(hz >= low) & (hz <= high) for low, high in bands.values()])
    for name, weights in zip(bands, inside / inside.sum(axis=0).clip(1), strict=True):
        yield _Part("band", [name], weights.astype(np.float32))
    regions = _regions(layout, most_channels)
    for region in np.unique(regions):
        names = [name for name, own in zip(layout.channels, regions, strict=True) if own == region]
        yield _Part("channel", names, (regions == region).astype(np.float32))


def _regions(layout: Layout, most: int) -> np.ndarray:
    """A number for each channel. On a dense cap, neighbours share one."""
    if layout.n_chans <= most:
        return np.arange(layout.n_chans)
    count = max(1, most // 2)
    if not all(map(has_position, layout.channels)):
        return np.arange(layout.n_chans) * count // layout.n_chans
    return scipy.cluster.hierarchy.cut_tree(scipy.cluster.hierarchy.ward(positions(layout.channels)), count)[:, 0]


def _first_slices(windows: Windows) -> Windows:
    """Only these start at the stimulus."""
    return windows.where(windows.index["row"] == 0)


def _sizes(x: np.ndarray) -> np.ndarray:
    return np.median(x.std(axis=2), axis=1)[:, None, None]


def _at_unit_size(x: np.ndarray) -> np.ndarray:
    sizes = _sizes(x)
    return (x - x.mean(axis=2, keepdims=True)) / np.where(sizes > 0, sizes, np.inf)


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
