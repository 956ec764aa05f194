"""The parts of the ERD/ERS report."""

import math
from collections.abc import Mapping, Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tinnitus_lightning.analysis.statistics.erds import NO_GROUP, VISITS, Design, Responses, median_map
from tinnitus_lightning.errors import listed
from tinnitus_lightning.forwards import forwarder
from tinnitus_lightning.report.drawing import GREY, drawn, panels
from tinnitus_lightning.report.page import Section

__getattr__ = forwarder(__name__)

_LEVEL = 0.05
_NO_DIFFERENCE = "No change differs between the groups beyond chance, whatever each group shows by itself."
_TOO_FEW = "The groups are too small to show whether their changes differ."
_Maps = Mapping[str, list[list[np.ndarray]]]
"""For each event: the subjects' maps before and after, and their differences."""


def map_sections(
    groups: Mapping[str, Sequence[str]], responses: Responses, events: Sequence[str], design: Design, percent: bool
) -> list[Section]:
    """For each title, the median maps of its subjects: a row for each event. All share one colour scale."""
    maps = {title: _maps_of(responses, subjects, events, percent) for title, subjects in groups.items()}
    medians = {title: [median_map(own) for row in rows.values() for own in row if own] for title, rows in maps.items()}
    sizes = np.abs([median for own in medians.values() for median in own])
    limit = float(np.quantile(sizes[np.isfinite(sizes)], 0.995)) if np.isfinite(sizes).any() else 1.0
    unit = "% of baseline power" if percent else "µV² above baseline"
    return [Section(title, figure=_maps(maps[title], design, unit, limit)) for title in maps if medians[title]]


def map_section(
    title: str, responses: Responses, subjects: Sequence[str], events: Sequence[str], design: Design, percent: bool
) -> list[Section]:
    return map_sections({title: subjects}, responses, events, design, percent)


def verdict(within: pd.DataFrame, between: pd.DataFrame) -> list[str]:
    """From the tables of group_tests.csv and group_differences.csv."""
    parts = []
    for group, rows in within.groupby("group", sort=False):
        found = rows[rows["p_adjusted"] < _LEVEL]
        changes = [f"{row.band} after {row.event} ({row.median_shift:+.0f} points)" for row in found.itertuples()]
        who = f"the {rows['subjects'].max()} subjects" + ("" if group == "all" else f" of {group}")
        # The smallest p of the signed-rank test, times the number of tests.
        is_blind = 2.0 ** (1 - rows["subjects"].max()) * rows["p"].count() >= _LEVEL or rows["p"].isna().all()
        none = f"{who} are too few to show any change" if is_blind else f"{who} show no change"
        parts.append(f"{who} changed in {listed(changes, 4)}" if changes else none)
    sentences = [f"From before to after, {'; '.join(parts)}."]
    if between.empty:
        return [*sentences, "A change need not come from the therapy: compare with another arm (analysis.group_by)."]
    found = between[between["p_adjusted"] < _LEVEL]
    cases = [f"{row.band} after {row.event} ({row.group} against {row.other})" for row in found.itertuples()]
    if cases:
        sentences.append(f"The change differs between groups in {listed(cases, 4)}.")
    else:
        sentences.append(_TOO_FEW if _cannot_differ(within, between) else _NO_DIFFERENCE)
    return [*sentences, "Only a difference between arms that were assigned at random shows what a therapy did."]


def _cannot_differ(within: pd.DataFrame, between: pd.DataFrame) -> bool:
    """Whether even the two largest groups, if they did not overlap at all, would miss the adjusted level."""
    sizes = within.groupby("group")["subjects"].max().drop(NO_GROUP, errors="ignore").nlargest(2)
    return between["p"].isna().all() or 2 / math.comb(sizes.sum(), sizes.min()) * between["p"].count() >= _LEVEL


def change_section(changes: pd.DataFrame, tests: pd.DataFrame, groups: Mapping[str, str]) -> Section:
    text = (
        "A line for each subject from before to after, and in black the group's median. A line is bold where the "
        "subject's own trials differ between the visits, with an adjusted p below 0.05 (tests.csv)."
    )
    wide = changes.pivot(index=["subject", "event", "band"], columns="visit", values="change_percent").reset_index()
    wide = tests[["subject", "event", "band", "p_adjusted"]].merge(wide)
    return Section("Each subject's change", text, _changes(wide.assign(group=wide["subject"].map(groups))))


def _maps_of(responses: Responses, subjects: Sequence[str], events: Sequence[str], percent: bool) -> _Maps:
    rows = {}
    for event in events:
        visits = [
            {s: r.percent if percent else r.difference for s in subjects if (r := responses.get((s, visit, event)))}
            for visit in VISITS
        ]
        shifts = [visits[1][subject] - before for subject, before in visits[0].items() if subject in visits[1]]
        rows[event] = [list(visits[0].values()), list(visits[1].values()), shifts]
    return rows


@drawn
def _changes(table: pd.DataFrame) -> Figure:
    groups = list(table["group"].unique())
    size = (max(2.6, 1.2 * len(groups)), 2.3)
    figure, grid = panels(table["event"].nunique(), table["band"].nunique(), size, sharey="row")
    for axes, ((event, band), rows) in zip(grid.flat, table.groupby(["event", "band"], sort=False), strict=True):
        axes.axhline(0, color=GREY, linestyle=":")
        for place, group in enumerate(groups):
            own, x = rows[rows["group"] == group], [place - 0.3, place + 0.3]
            for before, after, p in own[[*VISITS, "p_adjusted"]].itertuples(index=False):
                look = {"linewidth": 1.4, "alpha": 0.9} if p < _LEVEL else {"linewidth": 0.6, "alpha": 0.5}
                axes.plot(x, [before, after], ".-", color=f"C{place}", markersize=3, **look)
            axes.plot(x, own[list(VISITS)].median(), "k", linewidth=2)
        axes.set_xticks(range(len(groups)), groups)
        axes.set(title=f"{event}: {band}", xlim=(-0.5, len(groups) - 0.5))
    figure.supylabel("Power against the baseline (%)", size=9)
    return figure


@drawn
def _maps(rows: _Maps, design: Design, unit: str, limit: float) -> Figure:
    bands = {"delta": (1.0, 4.0)} | design.bands
    figure, grid, bar = _map_panels(len(rows), max(map(len, bands)))
    medians = {(i, j): median_map(maps) for i, row in enumerate(rows.values()) for j, maps in enumerate(row) if maps}
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="0.7")
    for (i, j), axes in np.ndenumerate(grid):
        event = list(rows)[i]
        axes.set_title(f"{('before', 'after', 'after - before')[j]} (n = {len(rows[event][j])})")
        if (i, j) in medians:
            image = axes.pcolormesh(design.map_times, design.hz, medians[i, j], cmap=colours, vmin=-limit, vmax=limit)
            image.set_rasterized(True)
        axes.axvline(0, color="k", linewidth=0.8)
        for name, (low, high) in bands.items():
            axes.hlines([low, high], *design.span, color="k", linewidth=0.5, linestyle=":")
            if j == 2:
                axes.text(1.02, (low + high) / 2, name, transform=axes.get_yaxis_transform(), va="center", size=8)
        axes.set(xlim=design.span, ylim=design.frequencies)
    grid[-1, 1].set_xlabel("Time from the event (s)")
    for event, axes in zip(rows, grid[:, 0], strict=True):
        axes.set_ylabel(f"{event}\nFrequency (Hz)")
        axes.locator_params(nbins=4)
    figure.colorbar(image, cax=bar, label=unit, extend="both")
    return figure


def _map_panels(rows: int, letters: int) -> tuple[Figure, np.ndarray, Axes]:
    """Placed by hand, in inches: a report has dozens of these, and a layout engine would take most of their time.

    `letters` are those of the longest band's name. Also returns the colour bar's axes.
    """
    left, names, bar, bottom, top = 0.75, 0.15 + 0.07 * letters, 0.95, 0.6, 0.3
    width, height = left + 7.3 + names + bar, bottom + 1.9 * rows
    figure = Figure(figsize=(width, height))
    grid = figure.subplots(rows, 3, squeeze=False, sharex=True, sharey=True)
    figure.subplots_adjust(left / width, bottom / height, 1 - (names + bar) / width, 1 - top / height, 0.17, 0.2)
    return figure, grid, figure.add_axes((1 - bar / width, bottom / height, 0.14 / width, 1 - (bottom + top) / height))
