"""Plots of schedules, AC checks, simulations and sweeps.

Each function draws on the matplotlib axes `ax`, or on a new figure, and returns the axes.

Examples
--------
>>> import matplotlib.pyplot as plt
>>> import pandapower.networks as pn
>>> import pp_dsuc as uc
>>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
>>> figure, (left, right) = plt.subplots(1, 2, layout="constrained")
>>> ax = uc.plots.dispatch(schedule, left)
>>> ax = uc.plots.prices(schedule, right)
>>> figure.savefig("day.png")
"""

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
