"""Plots of schedules and sweeps, as matplotlib functions that take and return axes."""

from pp_dsuc.report.plots import (
    commitment,
    convergence,
    cost_pbox,
    dispatch,
    frequencies,
    line_loading,
    losses,
    prices,
    reserve,
    storage,
    trials,
)

__all__ = [
    "commitment",
    "convergence",
    "cost_pbox",
    "dispatch",
    "frequencies",
    "line_loading",
    "losses",
    "prices",
    "reserve",
    "storage",
    "trials",
]
