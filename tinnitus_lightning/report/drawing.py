"""What all figures share. None of it touches pyplot or a display."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
import scipy.spatial
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from tinnitus_lightning.signal.features import flatten_scalp

CLASS_COLOURS = ("#0072b2", "#d55e00")  # told apart with any colour vision
GREY = "#8a94a0"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a label stays text
}
P = ParamSpec("P")


def as_png(draw: Callable[P, Figure]) -> Callable[P, bytes]:
    @wraps(draw)
    def render(*args: P.args, **kwargs: P.kwargs) -> bytes:
        with mpl.rc_context(_STYLE), warnings.catch_warnings(), io.BytesIO() as file:
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(*args, **kwargs).savefig(file, format="png", dpi=110)
            return file.getvalue()

    return render


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes (rows, columns). `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def by_class(table: pd.DataFrame, classes: tuple[str, str]) -> list[tuple[np.ndarray, str, str]]:
    """A mask, a name and a colour for each class that is present."""
    labels = table["label"].fillna(2).to_numpy(int)
    looks = zip([*classes, "no label"], [*CLASS_COLOURS, GREY], strict=True)
    return [(labels == label, *look) for label, look in enumerate(looks) if (labels == label).any()]


def head(axes: Axes, channels: Sequence[str]) -> np.ndarray:
    """Draw a head from above with its electrodes, and return their places."""
    points = flatten_scalp(channels)
    radius = max(1.0, np.linalg.norm(points, axis=1).max()) * 1.06
    axes.add_patch(Circle((0, 0), radius, fill=False, linewidth=1, zorder=3))
    axes.plot(np.array([-0.13, 0, 0.13]) * radius, np.array([0.99, 1.13, 0.99]) * radius, "k", linewidth=1)
    axes.scatter(points[:, 0], points[:, 1], s=4, color="k", zorder=4)
    axes.set(xlim=(-1.1 * radius, 1.1 * radius), ylim=(-1.1 * radius, 1.18 * radius), aspect="equal")
    axes.axis("off")
    return points


def scalp_map(axes: Axes, values: np.ndarray, channels: Sequence[str], named: int = 0, **colours: Any) -> Any:
    """`named` is how many of the highest electrodes get their names."""
    points = head(axes, channels)
    radius = axes.get_xlim()[1] / 1.1
    line = np.linspace(-radius, radius, 64)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    # Inverse-distance weights never overshoot, and work for any number of electrodes.
    weights = 1 / (scipy.spatial.distance.cdist(grid, points) ** 2 + 0.01) ** 2.5
    image = (weights @ values / weights.sum(axis=1)).reshape(64, 64)
    extent = (-radius, radius, -radius, radius)
    drawn = axes.imshow(image, origin="lower", extent=extent, interpolation="bilinear", **colours)
    drawn.set_clip_path(axes.patches[0])
    for i in np.argsort(-values)[:named]:
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        axes.annotate(channels[i], points[i], (0, 4), textcoords="offset points", ha="center", size=7, bbox=box)
    return drawn
