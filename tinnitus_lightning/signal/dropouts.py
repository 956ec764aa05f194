"""Stretches in which an amplifier gave no EEG, and its program wrote something all the same."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tinnitus_lightning.io.eeg.marks import Span, between

_BLOCK_SECONDS = 0.25
_HELD_SECONDS = 0.025  # with fewer channels, equal samples happen by chance, and a whole block must be held
_MANY_CHANNELS = 4
_DEAD_MICROVOLTS = 0.5
_DEAD_SHARE = 0.05  # of the recording's louder blocks
_LONE_SECONDS = 2
_CHUNK_SAMPLES = 2**22


@dataclass(frozen=True)
class Dropouts:
    spans: list[Span]  # what is left
    dead: list[Span]
    lone: list[int]  # channels that hold a value for seconds, while most others go on


def find_dropouts(read: Callable[[int, int], np.ndarray], spans: list[Span], sfreq: float) -> Dropouts:
    """Find the dead stretches in `spans`: where all channels are NaN or hold their value, or half hardly move."""
    n_chans, block = len(read(spans[0][0], spans[0][0] + 1)), max(round(_BLOCK_SECONDS * sfreq), 4)
    shortest = max(round(_HELD_SECONDS * sfreq), 4) if n_chans >= _MANY_CHANNELS else block
    step = block * max(_CHUNK_SAMPLES // (n_chans * block), 1)
    dead: list[Span] = []
    starts: list[int] = []
    spreads = []
    for start, stop in spans:
        is_held, is_absent = np.zeros(stop - start, bool), np.zeros(stop - start, bool)
        for at in range(start, stop, step):
            data = read(at, min(at + step + 1, stop))
            is_held[at - start :][: data.shape[1] - 1] = (data[:, 1:] == data[:, :-1]).all(axis=0)
            is_absent[at - start :][: data.shape[1]] = ~np.isfinite(data).any(axis=0)
            whole = min(step, data.shape[1]) // block
            blocks = data[:, : whole * block].reshape(n_chans, whole, block)
            with np.errstate(invalid="ignore"):
                spreads.append((blocks - blocks[..., :1]).std(axis=2))
            starts += range(at, at + whole * block, block)
        dead += [(start + first, start + last + 1) for first, last in _runs(is_held) if last - first >= shortest]
        dead += [(start + first, start + last) for first, last in _runs(is_absent)]

    spread, lone = np.concatenate(spreads, axis=1), []
    is_live, is_clean = (spread > 0).any(axis=1), np.isfinite(spread).all(axis=0)
    for first, last in dead:  # their edges are known to the sample
        is_clean[bisect_right(starts, first - block) : bisect_left(starts, last)] = False
    if is_live.any() and is_clean.any():
        spread, onsets = spread[:, is_clean], np.array(starts)[is_clean]
        level = np.quantile(spread[is_live], 0.5, axis=0, method="lower" if is_live.sum() > 2 else "higher")
        is_dead = level <= min(_DEAD_MICROVOLTS, _DEAD_SHARE * np.quantile(level, 0.9))
        dead += [(at - block, at + 2 * block) for at in onsets[is_dead].tolist()]
        held_seconds = (spread[:, ~is_dead] == 0).sum(axis=1) * _BLOCK_SECONDS
        lone = np.flatnonzero(is_live & (held_seconds >= _LONE_SECONDS)).tolist()
    elif not is_live.any():  # flat or NaN throughout, which has messages of its own
        return Dropouts(spans, [], [])
    left = [part for start, stop in spans for part in between(dead, start, stop)]
    return Dropouts(left, [part for start, stop in spans for part in between(left, start, stop)], lone)


def _runs(mask: np.ndarray) -> list[Span]:
    """The spans in which a mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
