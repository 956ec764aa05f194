"""The events on trigger lines, by the rules of `mne.find_events`."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tinnitus_lightning.io.eeg.stream import Event

Line = tuple[np.ndarray, float]
"""A trigger line's value at each sample, and its rate."""

_LOWER_CODES = (
    "the trigger line steps down from one code to another without a return to 0. As in MNE, the lower code is no "
    "event. If it should be one, list the events in a BIDS events.tsv"
)


@dataclass(frozen=True)
class _Steps:
    rises: list[Event]
    falls: list[Event]


class TriggerLines:
    """A recording's trigger lines. They are slow to read, so `read` is called once, when they are first needed."""

    def __init__(self, read: Callable[[], Iterable[Line]]) -> None:
        self._read = read

    def events(self) -> list[Event]:
        """Each step up to a higher code."""
        return [event for steps in self._steps for event in steps.rises]

    def falls(self) -> list[Event]:
        """Each step down to a code other than 0. It is no event, but a new block may begin there."""
        return [event for steps in self._steps for event in steps.falls]

    @cached_property
    def _steps(self) -> list[_Steps]:
        return [_steps_of(values, sfreq) for values, sfreq in self._read()]


def _steps_of(values: np.ndarray, sfreq: float) -> _Steps:
    line = np.nan_to_num(values).astype(np.int64)
    if line.min() > -256:  # inverted pulses. Far lower values only have their highest bit set
        line = np.abs(line)
    line &= 0xFFFF  # BioSemi keeps the amplifier's state above the low 16 bits

    starts = np.flatnonzero(np.diff(line, prepend=-1))
    starts = starts[~_is_passing(line[starts], np.diff(starts, append=len(line)))]
    codes = line[starts]
    onsets, before, after = starts[1:] / sfreq, codes[:-1], codes[1:]
    is_rise, is_fall = after > before, (after < before) & (after > 0)

    # A fall that only clears bits ends another code, such as a button's, unless the line is never at rest.
    sets_a_bit = (after & ~before) != 0
    is_lost = is_fall & (sets_a_bit | ((codes.min() > 0) & (after != np.median(line))))
    if is_lost.any():
        warnings.warn(_LOWER_CODES, RuntimeWarning, stacklevel=1)

    def events(chosen: np.ndarray) -> list[Event]:
        return [(onset, str(code)) for onset, code in zip(onsets[chosen].tolist(), after[chosen].tolist(), strict=True)]

    return _Steps(events(is_rise), events(is_fall))


def _is_passing(codes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Which codes last one sample on the way to another, as when the bits of a port do not switch together."""
    previous, following = np.append(0, codes[:-1]), np.append(codes[1:], 0)
    is_brief = lengths == 1
    is_fading_pulse = (following < codes) & np.append(is_brief[1:], False)
    is_passing = is_brief & (codes != 0) & (following != 0) & (following != previous) & ~is_fading_pulse
    is_passing[0] = False
    return is_passing
