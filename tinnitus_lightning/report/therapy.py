"""Scalp maps and connectivity before and after treatment, for responders and non-responders."""

from itertools import combinations

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.io.channels import has_position
from tinnitus_lightning.report.drawing import CLASS_COLOURS, as_png, head, panels, scalp_map
from tinnitus_lightning.report.page import Section
from tinnitus_lightning.signal.features import BandPower, Coherence, Feature

BANDS = {"theta": (4.0, 8.0), "alpha": (8.0, 14.0), "beta": (14.0, 30.0)}
EDGE_THRESHOLD = 0.75


def therapy_sections(study: Study, cache: Cache) -> list[Section]:
    layout = study.windows.layout
    if "followup" not in study.recordings or not all(map(has_position, layout.channels)):
        return []
    coherence = Coherence(bands=BANDS, segment=layout.n_times / layout.sfreq / 4)
    common = " A mean over each group's patients. This describes the cohort; it tests nothing."
    return [
        Section(
            "Band power before and after treatment",
            "Each band has one colour scale." + common,
            _maps(_group_means(study, BandPower(bands=BANDS), cache), layout.channels),
        ),
        Section(
            "Connectivity before and after treatment",
            f"An edge is a squared coherence above {EDGE_THRESHOLD}." + common,
            _graphs(_group_means(study, coherence, cache), layout.channels),
        ),
    ]


def _group_means(study: Study, feature: Feature, cache: Cache) -> dict[str, np.ndarray]:
    means = {}
    for label in (1, 0):
        for visit, windows in (("before", study.windows), ("after", study.followups)):
            if windows and len(group := windows.where(windows.index["label"] == label)):
                patients = [
                    sum(chunk.sum(axis=0) for chunk in own.chunks()) / len(own)
                    for _, own in group.as_features(feature, cache).by_subject()
                ]
                means[f"{study.cohort.classes[label]}\n{visit} (n = {len(patients)})"] = np.mean(patients, axis=0)
    return means


@as_png
def _maps(means: dict[str, np.ndarray], channels: list[str]) -> Figure:
    figure, grid = panels(len(BANDS), len(means), (2.1, 1.9))
    decibels = 10 / np.log(10) * np.stack(list(means.values()), axis=1)
    for row, band, groups in zip(grid, BANDS, decibels, strict=True):
        for axes, values in zip(row, groups, strict=True):
            image = scalp_map(axes, values, channels, cmap="viridis", vmin=groups.min(), vmax=groups.max())
        figure.colorbar(image, ax=row, shrink=0.8, label=f"{band} (dB)")
    for axes, title in zip(grid[0], means, strict=True):
        axes.set_title(title)
    return figure


@as_png
def _graphs(means: dict[str, np.ndarray], channels: list[str]) -> Figure:
    figure, grid = panels(len(BANDS), len(means), (2.1, 1.9))
    for column, (title, matrices) in zip(grid.T, means.items(), strict=True):
        column[0].set_title(title)
        for axes, band, matrix in zip(column, BANDS, matrices, strict=True):
            points = head(axes, channels)
            edges = [points[[i, j]] for i, j in combinations(range(len(points)), 2) if matrix[i, j] > EDGE_THRESHOLD]
            axes.add_collection(LineCollection(edges, colors=CLASS_COLOURS[1], linewidths=0.7))
            axes.text(0.5, -0.05, f"{band}: {len(edges)} edges", transform=axes.transAxes, ha="center")
    return figure
