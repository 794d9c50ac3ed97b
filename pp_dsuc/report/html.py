"""The parts of a self-contained page, and their rendering."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pp_dsuc.study.time.periods import period_label
from pp_dsuc.version import __version__

MOST_ROWS = 300
WIDTH_IN = 4.8  # small enough that its text can still be read on a phone


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str  # a data URL


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int
    is_open: bool


@dataclass(frozen=True)
class Page:
    """`tone` is good, doubtful or bad. `facts` are headed lists of sentences."""

    title: str
    tone: str
    verdict: str
    facts: dict[str, list[str]]
    pictures: list[Picture]
    tables: list[Table]
    advice: str = ""
    map: dict[str, Any] | None = None
    has_beliefs: bool = True

    def render(self) -> str:
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        template, script = (
            (files(__package__) / name).read_text(encoding="utf-8") for name in ("page.html.j2", "map.js")
        )
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # no other script may run
        return environment.from_string(template).render(
            page=self, version=__version__, script=script, script_hash=digest
        )


def picture(title: str, caption: str, draw: Callable[[Axes], Any], height_in: float = 3.4) -> Picture:
    settings = {"font.size": 10.5, "svg.fonttype": "path", "svg.hashsalt": "pp_dsuc", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):  # type: ignore[arg-type]
        figure, buffer = Figure((WIDTH_IN, height_in)), io.BytesIO()
        draw(figure.subplots())
        ConstrainedLayoutEngine().execute(figure)  # once, where savefig would do it twice and draw in between
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return Picture(title, caption, "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode())


def table(title: str, frame: pd.DataFrame, is_open: bool = False) -> Table:
    shown = frame.head(MOST_ROWS)
    columns = [[_cell(value, str(name)) for value in column] for name, column in shown.items()]
    return Table(
        title=title,
        header=[_heading(str(name)) for name in frame.columns],
        numeric=[dtype.kind in "iuf" for dtype in frame.dtypes],
        rows=[list(row) for row in zip(*columns, strict=True)],
        left_out=len(frame) - len(shown),
        is_open=is_open,
    )


def _heading(name: str) -> str:
    words = {"mw": "MW", "mwh": "MWh", "eur": "EUR", "percent": "%", "ac": "AC", "dc": "DC", "tcv": "TCV", "s": "(s)"}
    return " ".join(words.get(word, word) for word in name.split("_"))


def _cell(value: Any, column: str) -> str:
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        digits = {"eur": 0, "percent": 1, "mwh": 1, "mw": 2, "s": 1}.get(column.rsplit("_")[-1])
        return f"{value:.6g}" if digits is None else f"{round(value, digits) + 0.0:,.{digits}f}"
    return period_label(value)
