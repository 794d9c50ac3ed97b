"""The colours, axes and legends that all plots share."""

import pandas as pd
from matplotlib.axes import Axes

from pp_dsuc.study.time.periods import period_label

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
SKY = "#56b4e9"
PINK = "#cc79a7"
YELLOW = "#f0e442"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PINK, YELLOW)
INK, GREY = "#222222", "#b8bcc2"


def labelled_axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e3e5e8", linewidth=0.7)
    return ax


def period_axes(ax: Axes | None, index: pd.Index, y_label: str) -> Axes:
    dated = isinstance(index, pd.DatetimeIndex)
    ax = labelled_axes(ax, f"Time from {index[0]:%Y-%m-%d}" if dated else "Period", y_label)
    steps = (1, 2, 3, 6, 12, 24, 48, 96, 192, 672)
    places = range(0, len(index), next((step for step in steps if len(index) <= 5 * step), len(index) // 4))
    form = "%H:%M" if dated and index[-1] - index[0] < pd.Timedelta(days=1) else "%d %b\n%H:%M"
    ax.set_xticks(places, [index[t].strftime(form) if dated else plain(period_label(index[t])) for t in places])
    ax.set_xlim(-0.5, len(index) - 0.5)
    return ax


def legend(ax: Axes) -> Axes:
    labels = ax.get_legend_handles_labels()[1]
    columns = 3 if sum(sorted(map(len, labels))[-3:]) <= 40 else 2
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handlelength=1.3,
    )
    return ax


def plain(label: object, most: int = 24) -> str:
    """Shortened, and with nothing that matplotlib would read as mathematics or hide from a legend."""
    text = " ".join("".join(filter(str.isprintable, str(label))).split()).lstrip("_")
    return (text if len(text) <= most else f"{text[: most - 1]}\u2026").replace("$", r"\$")
