"""Plots of an AC check."""

import numpy as np
from matplotlib.axes import Axes

from pp_dsuc.errors import InputError
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.report.axes import BLUE, ORANGE, RED, legend, period_axes
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.validation.ac import FORECAST, AcCheck


def voltage_band(ac: AcCheck, ax: Axes | None = None, schedule: Schedule | None = None) -> Axes:
    """Plot the band from the lowest to the highest bus voltage, and mark each voltage outside its bus's limits.

    Parameters
    ----------
    ac : AcCheck
        From `validate_ac`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    schedule : Schedule, optional
        The schedule that was checked, to draw the widest limits of its buses.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> ax = uc.plots.voltage_band(uc.validate_ac(schedule), schedule=schedule)
    """
    periods = ac.periods
    ax, edges = period_axes(ax, periods.index, "Voltage (pu)"), np.arange(len(periods) + 1) - 0.5
    low, high = (
        periods[column].iloc[[*range(len(periods)), -1]].astype(float) for column in ("min_vm_pu", "max_vm_pu")
    )
    ax.fill_between(edges, low, high, step="post", color=BLUE, alpha=0.35, linewidth=0, label="All buses")
    if schedule is not None and (limits := _widest_limits(schedule)):
        ax.hlines(limits, edges[0], edges[-1], color=RED, linewidth=1.3, label="Limits")
    if len(rows := ac.findings[(ac.findings.case == FORECAST) & (ac.findings.kind == "voltage")]):
        ax.plot(periods.index.get_indexer(rows.period), rows.value, "x", color=RED, label="Outside its own")
    ax.use_sticky_edges = False
    return legend(ax)


def _widest_limits(schedule: Schedule) -> list[float]:
    """pandapower writes 0 and 2 for no limit."""
    read = static_columns(schedule.net)
    least, most = read("bus", "min_vm_pu", 0.0), read("bus", "max_vm_pu", 2.0)
    return [*np.sort(least[least > 0.5])[:1], *np.sort(most[most < 1.5])[-1:]]


def reactive_margin(ac: AcCheck, ax: Axes | None = None) -> Axes:
    """Plot the Mvar that the running resources could still give and absorb, and by how much any is beyond its limit.

    Parameters
    ----------
    ac : AcCheck
        From `validate_ac`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the check was saved by a release that kept no reactive margins.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> ax = uc.plots.reactive_margin(uc.validate_ac(schedule))
    """
    periods = ac.periods
    if "reactive_up_mvar" not in periods:
        raise InputError("This AC check was saved without reactive margins. Run validate_ac or pp-dsuc validate again.")
    ax, edges = period_axes(ax, periods.index, "Reactive margin (Mvar)"), np.arange(len(periods) + 1) - 0.5
    for mvar, colour, label in (
        (periods.reactive_up_mvar, BLUE, "To give"),
        (-periods.reactive_down_mvar, ORANGE, "To absorb"),
    ):
        ax.stairs(mvar.astype(float).fillna(0.0), edges, fill=True, color=colour, alpha=0.5, label=label)
    if len(rows := ac.findings[(ac.findings.case == FORECAST) & (ac.findings.kind == "reactive")]):
        ax.plot(periods.index.get_indexer(rows.period), rows.value - rows.limit, "x", color=RED, label="Beyond a limit")
    ax.use_sticky_edges = False
    return legend(ax)


def losses(ac: AcCheck, ax: Axes | None = None) -> Axes:
    """Plot the schedule's losses against those of the AC power flow.

    Parameters
    ----------
    ac : AcCheck
        From `validate_ac`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> ax = uc.plots.losses(uc.validate_ac(schedule))
    """
    periods = ac.periods
    ax, places = period_axes(ax, periods.index, "Loss (MW)"), np.arange(len(periods))
    marker = "o" if len(periods) <= 48 else ""
    ax.plot(places, periods.dc_loss_mw, marker=marker, markersize=3, color=BLUE, label="Scheduled (DC)")
    ax.plot(places, periods.ac_loss_mw, marker=marker, markersize=3, color=ORANGE, label="AC power flow")
    if not periods.converged.all():
        ax.plot(places[~periods.converged], periods.dc_loss_mw[~periods.converged], "x", color=RED, label="Diverged")
    ax.set_ylim(bottom=min(0, periods.dc_loss_mw.min()))
    return legend(ax)
