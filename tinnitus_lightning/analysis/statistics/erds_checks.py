"""What would make ERD/ERS tables mislead, though each number in them is right."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.statistics.erds import NO_GROUP, Design


def of_baseline(design: Design, onsets: Sequence[np.ndarray]) -> Iterator[str]:
    """`onsets` has each recording's events, in seconds."""
    (first, last), (start, stop) = design.baseline, design.window
    if first < stop and start < last:
        yield "analysis.baseline overlaps analysis.window, so the response is measured against a part of itself."
        return
    gaps = [own[:, None] - own for own in onsets]
    is_reached = np.concatenate([((gap + first < stop) & (start < gap + last)).any(axis=1) for gap in gaps])
    if len(is_reached) and is_reached.mean() > 0.5:
        yield (
            f"In {is_reached.mean():.0%} of the trials, analysis.baseline overlaps the window of another event, so "
            "one response is measured against another. Move the baseline, or shorten the window."
        )


def of_visits(recordings: pd.DataFrame) -> Iterator[str]:
    if recordings.groupby("subject")["visit"].nunique().max() < 2:
        yield "No subject has both visits, so nothing compares before with after. The table needs a column visit."


def of_groups(groups: Mapping[str, str]) -> Iterator[str]:
    sizes = Counter(name for name in groups.values() if name != NO_GROUP)
    if 2 * sum(size == 1 for size in sizes.values()) > max(sizes.total(), 4):
        yield (
            f"analysis.group_by makes {len(sizes)} groups of {sizes.total()} subjects, one for each value. "
            "For a score, add a column of its categories."
        )
