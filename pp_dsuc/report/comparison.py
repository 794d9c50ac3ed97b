"""A comparison of schedules in words, and as a folder with its table and its page."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_dsuc.report.axes import BLUE, COLOURS, INK, labelled_axes, legend, period_axes, plain
from pp_dsuc.report.html import Page, picture, table
from pp_dsuc.results.folders import replacing
from pp_dsuc.results.frames import write_frame
from pp_dsuc.results.saved import REPORT
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.validation.comparison import Comparison

KIND = "pp_dsuc comparison"
FORMAT_VERSION = 1
CLEAR = 2.0  # standard errors
HOW = (
    "Each day is run with redispatch by DC flow: slow units as committed, quick-start units free to start, and load "
    "shed only if it must be. The operator knows the whole day, or one window of a rolling schedule."
)


def verdict(comparison: Comparison) -> str:
    rows = comparison.table.sort_values("extra_cost_eur", kind="stable")
    text = f"On {comparison.basis}, {rows.index[0]} costs {rows.realised_cost_eur.iloc[0]:,.0f} EUR"
    if len(rows) == 1:
        return f"{text}."
    extra, error = rows.extra_cost_eur.iloc[1], rows.extra_error_eur.iloc[1]
    if extra < 0.5:
        return f"{text}, the least, and so does {rows.index[1]}."
    doubt = f", which is within the sampling error of {error:,.0f} EUR" if extra < CLEAR * error else ""
    return f"{text}, the least. {rows.index[1]} costs {extra:,.0f} EUR more{doubt}."


def findings(comparison: Comparison) -> list[str]:
    rows, lines = comparison.table, []
    for name, row in rows.iterrows():
        if row.status == "violated":
            lines.append(f"{name} breaks constraints of its own study.")
        if row.lost_load_mwh > 0:
            lines.append(f"{name} loses {row.lost_load_mwh:,.3g} MWh of load.")
        if row.max_loading_percent > 100.01:
            lines.append(f"{name} cannot keep a branch below {row.max_loading_percent:.0f}% of its limit.")
    return lines


def write_comparison(folder: Path, comparison: Comparison, schedules: Mapping[Any, Schedule]) -> None:
    rows, found = comparison.table, findings(comparison)
    caption = "Above the cheapest." + (" The bars show two standard errors." if rows.extra_error_eur.any() else "")
    pictures = [
        picture("Realised cost", caption, partial(_extra_cost, rows), max(1.2 + 0.35 * len(rows), 2.2)),
        picture("Units on", "As planned, before any start on the day.", partial(_units_on, schedules)),
    ]
    facts = {"What stands out": found, "How they were run": [HOW, *comparison.notes]}
    tables = [table("Schedules", rows.reset_index(), is_open=True)]
    page = Page("Comparison", "doubtful" if found else "good", verdict(comparison), facts, pictures, tables)
    summary = {"format_version": FORMAT_VERSION, "basis": comparison.basis, "notes": comparison.notes}
    with replacing(folder, KIND, summary) as draft:
        write_frame(rows, draft / "comparison.csv")
        (draft / REPORT).write_bytes(page.render().encode())


def _extra_cost(rows: pd.DataFrame, ax: Axes) -> None:
    ax, places = labelled_axes(ax, "Extra cost (EUR)", ""), np.arange(len(rows))
    errors = CLEAR * rows.extra_error_eur if rows.extra_error_eur.any() else None
    ax.barh(places, rows.extra_cost_eur, color=BLUE, xerr=errors, ecolor=INK)
    ax.set_yticks(places, [plain(name) for name in rows.index])
    ax.locator_params("x", nbins=4)
    ax.invert_yaxis()


def _units_on(schedules: Mapping[Any, Schedule], ax: Axes) -> None:
    ax = period_axes(ax, next(iter(schedules.values())).p_mw.index, "Units on")
    for place, (name, schedule) in enumerate(schedules.items()):
        counts, dashes = schedule.commitment.sum(axis=1).to_numpy(), ("-", "--", ":")[place % 3]
        edges = np.arange(len(counts) + 1) - 0.5
        ax.stairs(
            counts, edges, baseline=None, color=COLOURS[place % len(COLOURS)], ls=dashes, lw=1.8, label=plain(name)
        )
    ax.locator_params("y", integer=True)
    legend(ax)
