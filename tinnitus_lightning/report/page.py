"""A report as one HTML file that opens offline."""

import base64
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd

from tinnitus_lightning import __version__
from tinnitus_lightning.analysis import doubts
from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.atomic import write_text

SIMULATED = doubts.SIMULATED.message


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    figure: bytes | None = None  # PNG. Those of a training run may go to W&B, so they name no subject.
    table: pd.DataFrame | None = None


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    alerts: list[str]
    sections: list[Section]
    notes: list[str] = field(default_factory=list)

    def write(self, path: Path) -> None:
        templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
        templates.filters |= {"base64": lambda png: base64.b64encode(png).decode(), "cell": cell}
        write_text(path, templates.get_template("page.html").render(page=self, version=__version__))


def cell(value: object) -> str:
    if isinstance(value, list):
        return listed(value, 40)
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
