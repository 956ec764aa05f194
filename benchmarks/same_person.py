"""How often the audit finds one person under two IDs, on halves of real recordings, and how often it errs."""

import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cohorts import COHORTS, is_at_hand
from tinnitus_lightning.analysis.checks.same_person import find_matches
from tinnitus_lightning.commands.audit import Audit
from tinnitus_lightning.config.evaluation import command_of, typed_groups
from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.data.windows import Block, Layout, Windows

_DRAWS = 40


def windows_of(name: str) -> Windows:
    """A real cohort as the audit reads it."""
    if not is_at_hand(name):
        sys.exit(f"This benchmark needs real EEG. Set TINNITUS_TEST_DATA to a folder with {name}.")
    root = Path(os.environ["TINNITUS_TEST_DATA"], name)
    config, given = configure("evaluate", {"analysis": "audit", "data.root": root} | COHORTS.get(name, {}))
    audit = command_of(config, typed_groups(config, given))
    assert isinstance(audit, Audit)
    return audit.data.load(audit.input, audit.cleaning, labelled=False).windows


def as_windows(recordings: Sequence[np.ndarray], layout: Layout) -> Windows:
    """Each array of windows as a subject, whose ID is its place in the list."""
    rows = [(str(i), f"{i}.edf", i, row) for i, windows in enumerate(recordings) for row in range(len(windows))]
    index = pd.DataFrame(rows, columns=["subject", "recording", "block", "row"])
    return Windows(index, [Block(windows) for windows in recordings], layout)


def count_pairs(people: Sequence[np.ndarray], repeated: int, layout: Layout) -> tuple[int, int]:
    """The true and the false pairs, if the first `repeated` people are cut in two, and each half gets its own ID."""
    recordings = [half for windows in people[:repeated] for half in np.array_split(windows, 2)]
    recordings += people[repeated:]
    owners = [*np.repeat(range(repeated), 2), *range(repeated, len(people))]
    pairs = [match.subjects for match in find_matches(as_windows(recordings, layout))]
    true = sum(owners[int(first)] == owners[int(second)] for first, second in pairs)
    return true, len(pairs) - true


def measure(windows: Windows) -> dict[str, object]:
    people = [theirs.read(np.arange(len(theirs))) for _, theirs in windows.by_subject()]
    layout, rng = windows.layout, np.random.default_rng(0)

    def draw(count: int) -> list[np.ndarray]:
        return [people[i] for i in rng.permutation(len(people))[:count]]

    found, false = count_pairs(people, len(people), layout)
    few = np.array([count_pairs(draw(len(people)), 5, layout) for _ in range(_DRAWS // 4)])
    small = np.array([count_pairs(draw(20), 1, layout) for _ in range(_DRAWS)])
    return {
        "people": len(people),
        "all halved: found": f"{found / len(people):.0%}",
        "all halved: false pairs": false,
        "five halved: found": f"{few[:, 0].mean() / 5:.0%}",
        "five halved: most false pairs": few[:, 1].max(),
        "nobody halved: false pairs": count_pairs(people, 0, layout)[1],
        "one of 20 halved: found": f"{small[:, 0].mean():.0%}",
        "one of 20 halved: draws with a false pair": f"{(small[:, 1] > 0).mean():.0%}",
    }


def seconds_for_a_thousand(n_chans: int) -> float:
    """CPU time on a minute of noise for each person, with nothing cached."""
    noise = np.random.default_rng(0).normal(size=(1030, n_chans, 256)).astype(np.float32)
    layout = Layout(kind="eeg", channels=[f"E{i + 1}" for i in range(n_chans)], sfreq=128, n_times=256)
    windows = as_windows([noise[i : i + 30] for i in range(1000)], layout)
    start = time.process_time()
    find_matches(windows)
    return time.process_time() - start


if __name__ == "__main__":
    cohorts = {name: windows_of(name) for name in [*COHORTS, "dementia"]}
    print(pd.DataFrame({name: measure(windows) for name, windows in cohorts.items()}).to_string())
    for count in (19, 128):
        print(f"1,000 people with {count} channels: {seconds_for_a_thousand(count):.1f} s")
