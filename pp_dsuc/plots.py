"""Plots of schedules and sweeps, as matplotlib functions that take and return axes."""

from pp_dsuc.report.ac_plots import losses, reactive_margin, voltage_band
from pp_dsuc.report.plots import (
    commitment,
    convergence,
    cost_pbox,
    dispatch,
    frequencies,
    line_loading,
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
    "reactive_margin",
    "reserve",
    "storage",
    "trials",
    "voltage_band",
]
