"""Warnings about an ERD/ERS study whose tables would mislead, though each number in them is right."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.statistics.erds import NO_GROUP, Design


def of_baseline(design: Design, onsets: Sequence[np.ndarray]) -> Iterator[str]:
    """Warn if the baseline holds a response. `onsets` has each recording's events, in seconds."""
    baseline_start, baseline_stop = design.baseline
    window_start, window_stop = design.window

    def overlaps(delay: np.ndarray) -> np.ndarray:
        """Whether the baseline of an event overlaps the window of one that came `delay` seconds earlier."""
        return (delay + baseline_start < window_stop) & (window_start < delay + baseline_stop)

    if overlaps(np.zeros(1)).item():
        yield "analysis.baseline overlaps analysis.window, so the response is measured against a part of itself."
        return
    is_reached = np.concatenate([overlaps(times[:, None] - times).any(axis=1) for times in onsets])
    if len(is_reached) and is_reached.mean() > 0.5:
        yield (
            f"In {is_reached.mean():.0%} of the trials, analysis.baseline overlaps the window of another event, so "
            "one response is measured against another. Move the baseline, or shorten the window."
        )


def of_visits(recordings: pd.DataFrame) -> Iterator[str]:
    """Warn if nobody has both visits."""
    if recordings.groupby("subject")["visit"].nunique().max() < 2:
        yield "No subject has both visits, so nothing compares before with after. The table needs a column visit."


def of_groups(groups: Mapping[str, str]) -> Iterator[str]:
    """Warn if most subjects have a group to themselves. `groups` has each subject's."""
    sizes = Counter(name for name in groups.values() if name != NO_GROUP)
    alone = sum(size == 1 for size in sizes.values())
    if alone > 2 and alone > sizes.total() / 2:
        yield (
            f"analysis.group_by makes {len(sizes)} groups of {sizes.total()} subjects, one for each value. "
            "For a score, add a column of its categories."
        )
