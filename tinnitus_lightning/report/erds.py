"""The parts of the ERD/ERS report."""

from collections.abc import Mapping, Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnitus_lightning.analysis.erds import VISITS, Design, Responses, median_map
from tinnitus_lightning.report.drawing import as_png, panels
from tinnitus_lightning.report.page import Section


def map_section(
    title: str, responses: Responses, subjects: Sequence[str], events: Sequence[str], design: Design, percent: bool
) -> list[Section]:
    """Median maps of these subjects: a row for each event, on one colour scale."""
    rows = {}
    for event in events:
        visits = [
            {s: r.percent if percent else r.difference for s in subjects if (r := responses.get((s, visit, event)))}
            for visit in VISITS
        ]
        shifts = [visits[1][subject] - before for subject, before in visits[0].items() if subject in visits[1]]
        rows[event] = [list(visits[0].values()), list(visits[1].values()), shifts]
    if not any(maps for row in rows.values() for maps in row):
        return []
    return [Section(title, figure=_maps(rows, design, "% of baseline power" if percent else "µV² above baseline"))]


def table_two(tests: pd.DataFrame) -> Section:
    cells = [
        "" if pd.isna(p) else f"p = {p:.2g}, adjusted {adjusted:.2g}, δ = {delta:+.2f}" + " *" * bool(adjusted < 0.05)
        for p, adjusted, delta in tests[["p", "p_adjusted", "cliffs_delta"]].itertuples(index=False)
    ]
    table = tests.assign(cell=cells).set_index(["subject", "band", "event"])["cell"].unstack(sort=False)
    text = (
        "The paper's Table 2: Kruskal-Wallis on trials, with Cliff's δ. A star marks an adjusted p below 0.05, and an "
        "empty cell too few trials. A difference between two visits need not come from the therapy."
    )
    return Section("Before against after, in each subject", text, table=table.reset_index(allow_duplicates=True))


@as_png
def _maps(rows: Mapping[str, list[list[np.ndarray]]], design: Design, unit: str) -> Figure:
    figure, grid = panels(len(rows), 3, (3.0, 2.1), sharex=True, sharey=True)
    medians = {(i, j): median_map(maps) for i, row in enumerate(rows.values()) for j, maps in enumerate(row) if maps}
    sizes = np.abs(list(medians.values()))
    limit = np.quantile(sizes[np.isfinite(sizes)], 0.995) if np.isfinite(sizes).any() else 1
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="0.7")
    bands = {"delta": (1.0, 4.0)} | design.bands
    for (i, j), axes in np.ndenumerate(grid):
        event = list(rows)[i]
        axes.set_title(f"{event}: {('before', 'after', 'after - before')[j]} (n = {len(rows[event][j])})")
        if (i, j) in medians:
            image = axes.pcolormesh(design.map_times, design.hz, medians[i, j], cmap=colours, vmin=-limit, vmax=limit)
        axes.axvline(0, color="k", linewidth=0.8)
        for name, (low, high) in bands.items():
            axes.hlines([low, high], *design.span, color="k", linewidth=0.5, linestyle=":")
            if j == 2:
                axes.text(1.02, (low + high) / 2, name, transform=axes.get_yaxis_transform(), va="center", size=8)
        axes.set(xlim=design.span, ylim=design.frequencies)
    figure.supxlabel("Time from the event (s)", size=9)
    figure.supylabel("Frequency (Hz)", size=9)
    figure.colorbar(image, ax=grid, shrink=0.8, label=unit, extend="both")
    return figure
