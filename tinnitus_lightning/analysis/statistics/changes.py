"""The classical measures after treatment against before: the tables of tests, and what could mislead in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.statistics.features import LOGARITHMIC
from tinnitus_lightning.analysis.statistics.groups import Groups
from tinnitus_lightning.analysis.statistics.paired_tests import changes_between, changes_within

_UNITS = {"peak_alpha_frequency": "Hz", "latency": "ms", "interval": "ms", "amplitude": "µV"}
_UNITS |= dict.fromkeys(LOGARITHMIC, "%")
_CHANGES = ["change", "change_low", "change_high"]
_MANY = 0.2  # of the subjects


@dataclass(frozen=True)
class Changes:
    """Each subject's changes, and their tests."""

    values: pd.DataFrame  # subjects by measures, from `features.by_change`
    groups: Groups
    within: pd.DataFrame  # a row for each group and measure
    between: pd.DataFrame | None  # a row for each pair of groups and measure; None if none are compared

    @property
    def main_tests(self) -> pd.DataFrame:
        """The tests that answer the user's question."""
        return self.within if self.between is None else self.between


def analyse_changes(values: pd.DataFrame, groups: Groups, permutations: int, seed: int) -> Changes:
    """Test the change in each group, and its difference between the groups that are compared.

    Args:
        values: Subjects by measures, from `features.by_change`.
        groups: Who is tested together.
        permutations: The number of resamples.
        seed: Of the resamples.
    """
    changes, measures = values.to_numpy(float), values.columns.to_frame(index=False)
    masks = {name: values.index.isin(members) for name, members in groups.members.items()}
    tests = changes_within(changes, list(masks.values()), permutations, seed)
    within = _named(tests, measures, pd.DataFrame({"group": list(masks)}))
    if not groups.pairs:
        return Changes(values, groups, within, None)
    pairs = [(masks[first], masks[second]) for first, second in groups.pairs]
    tests = changes_between(changes, pairs, permutations, seed)
    return Changes(
        values, groups, within, _named(tests, measures, pd.DataFrame(groups.pairs, columns=["group", "other"]))
    )


def as_percent(log_ratios: np.ndarray) -> np.ndarray:
    """Convert a difference of natural logarithms to a change in percent."""
    return 100 * np.expm1(log_ratios)


def setups_that_changed(recordings: pd.DataFrame) -> list[str]:
    """Name what differs between the two visits' recordings for many subjects, such as the sampling rate."""
    setups = {"sampling rate": recordings["sfreq"]}
    if "channels" in recordings:
        setups["set of channels"] = recordings["channels"].map(lambda names: " ".join(sorted(names)))
        setups["reference that the files name"] = recordings["made"].map(lambda made: str(made["named_reference"]))
    changed = []
    for name, values in setups.items():
        by_visit = values.groupby([recordings["subject"], recordings["visit"]]).agg(frozenset).unstack()
        if (by_visit["pre"] != by_visit["post"]).mean() >= _MANY:
            changed.append(name)
    return changed


def _named(tests: pd.DataFrame, measures: pd.DataFrame, comparisons: pd.DataFrame) -> pd.DataFrame:
    """Add each row's measure and groups, and give the changes of powers and ratios in percent."""
    names = comparisons.merge(measures, how="cross")
    table = names[list(measures)].join(tests).assign(unit=names["feature"].map(_UNITS).fillna(""))
    is_log = table["feature"].isin(LOGARITHMIC)
    table.loc[is_log, _CHANGES] = as_percent(table.loc[is_log, _CHANGES].to_numpy())
    return table.join(names[list(comparisons)])
