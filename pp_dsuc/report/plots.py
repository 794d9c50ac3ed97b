"""Plots. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.evidence import DSStructure
from pp_dsuc.io.sweep_folder import varied_columns
from pp_dsuc.report.axes import BLUE, COLOURS, GREY, INK, ORANGE, RED, labelled_axes, legend, period_axes, plain
from pp_dsuc.report.wording import CONSTRAINTS, element_label
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import element_name
from pp_dsuc.validation.sampling import Simulation

NAMED_UNITS = 40


def cost_pbox(
    costs: Schedule | DSStructure | Mapping[Any, Schedule | DSStructure],
    ax: Axes | None = None,
    simulation: Simulation | None = None,
) -> Axes:
    """Plot the two curves between which the cumulative distribution of the cost must lie.

    Parameters
    ----------
    costs : Schedule or DSStructure or dict
        A schedule, or an uncertain cost. A dict overlays several, labelled by its keys.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    simulation : Simulation, optional
        From `simulate`, to add the curve of its sampled costs.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> schedule = uc.run_uc(net, [180, 340], solver="milp")
    >>> ax = uc.plots.cost_pbox(schedule, simulation=uc.simulate(schedule, 500))
    """
    ax = labelled_axes(ax, "Total cost (EUR)", "Probability of at most this cost")
    several = costs if isinstance(costs, Mapping) else {"Bounds": costs}
    for place, (label, each) in enumerate(several.items()):
        pbox, colour = (each.cost_pbox if isinstance(each, Schedule) else each).to_pbox(), COLOURS[place % len(COLOURS)]
        levels = np.repeat(np.append(0, np.cumsum(pbox.mass)), 2)[1:-1]
        left, right = np.repeat(pbox.low, 2), np.repeat(pbox.high, 2)
        ax.fill_betweenx(levels, left, right, color=colour, alpha=0.18, linewidth=0)
        ax.plot(left, levels, right, levels, color=colour, linewidth=1.3)[0].set_label(plain(label))
    if simulation is not None:
        levels = np.linspace(0, 1, 201)
        ax.plot(np.quantile(simulation.cost_eur, levels), levels, color=RED, linewidth=1.3, label="Sampled")
    if isinstance(costs, Schedule):
        ax.axvline(costs.cost_eur, color=INK, linestyle="--", linewidth=1, label="At the forecast")
    ax.xaxis.set(major_locator=MaxNLocator(4), major_formatter=FuncFormatter(_amount))
    ax.set_ylim(0, 1)
    return legend(ax)


def commitment(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Plot which unit is on when, and which only for an AC limit.

    A fleet of more than 40 units is sorted by hours on, and its units are not named.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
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
    >>> ax = uc.plots.commitment(schedule)
    """
    on = schedule.commitment
    named = on.shape[1] <= NAMED_UNITS
    on = on if named else on.iloc[:, np.lexsort((on.to_numpy().argmax(axis=0), -on.sum().to_numpy()))]
    ax = period_axes(ax, on.index, "" if named else f"{on.shape[1]} units, by time on")
    if on.shape[1]:
        extent = (-0.5, len(on) - 0.5, on.shape[1] - 0.5, -0.5)
        colours = ListedColormap(["#eef0f3", BLUE, ORANGE])
        states = on.to_numpy(dtype=int) + schedule.started_for_ac.reindex_like(on).eq(True).to_numpy()
        ax.imshow(states.T, cmap=colours, vmin=0, vmax=2, aspect="auto", interpolation="none", extent=extent)
    if named:
        ax.set_yticks(range(on.shape[1]), [_unit_label(schedule, key) for key in on.columns], fontsize="small")
        ax.hlines(np.arange(on.shape[1] - 1) + 0.5, -0.5, len(on) - 0.5, color="white", linewidth=1.5)
    ax.grid(False)
    ax.fill_between([], [], color=BLUE, label="On")
    if schedule.started_for_ac.any(axis=None):
        ax.fill_between([], [], color=ORANGE, label="On for the AC limits")
    ax.fill_between([], [], color="#eef0f3", label="Off")
    return legend(ax)


def dispatch(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Plot the units' stacked output, under the net load with losses and the band in which that can lie.

    Of more than six units, the five that give most are shown apart.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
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
    >>> ax = uc.plots.dispatch(schedule)
    """
    p_mw, periods = schedule.p_mw[schedule.reserve_up_mw.columns], schedule.periods
    ax, edges = period_axes(ax, p_mw.index, "Power (MW)"), np.arange(len(p_mw) + 1) - 0.5
    order = p_mw.abs().sum().sort_values(ascending=False, kind="stable").index
    named = order[: len(order) if len(order) <= 6 else 5]
    layers = [(_unit_label(schedule, key), p_mw[[key]], colour) for key, colour in zip(named, COLOURS, strict=False)]
    layers += [(f"{len(order) - len(named)} others", p_mw[order[len(named) :]], GREY)] * (len(order) > len(named))
    for side in (1, -1):  # what is produced stacks upward, what is drawn downward
        base = np.zeros(len(p_mw))
        for label, frame, colour in layers:
            top = base + side * (side * frame).clip(lower=0).sum(axis=1).to_numpy()
            ax.stairs(top, edges, baseline=base, fill=True, color=colour, alpha=0.85, label=label if side > 0 else None)
            base = top
    needed = periods.net_load_mw + periods.loss_mw
    if (periods.imbalance_max_mw - periods.imbalance_min_mw).max() > 0:
        low, high = (needed + periods.imbalance_mw - periods[f"imbalance_{end}_mw"] for end in ("max", "min"))
        for end, label in ((high, "Band of net load"), (low, "")):
            ax.stairs(end, edges, baseline=None, color=INK, linewidth=0.9, linestyle="--", label=label)
    ax.stairs(needed, edges, baseline=None, color=INK, linewidth=1.5, label="Net load + loss")
    return legend(ax)


def reserve(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Plot the reserve that is held, against the shortfall and the surplus that it has to cover.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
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
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> schedule = uc.run_uc(net, [180, 340], solver="milp")
    >>> ax = uc.plots.reserve(schedule)
    """
    periods = schedule.periods
    ax, edges = period_axes(ax, periods.index, "Shortfall (+) or surplus (-), MW"), np.arange(len(periods) + 1) - 0.5
    for low, high, alpha, label in (
        ("min", "max", 0.15, "Any outcome"),
        ("low", "high", 0.4, f"Belief {schedule.options['belief_balance']:g} each way"),
    ):
        top, bottom = -periods[f"imbalance_{low}_mw"], -periods[f"imbalance_{high}_mw"]
        ax.stairs(top, edges, baseline=bottom, fill=True, color=BLUE, alpha=alpha, label=label)
    for held, label in ((schedule.reserve_up_mw, "Held reserve"), (-schedule.reserve_down_mw, "")):
        ax.stairs(held.sum(axis=1), edges, baseline=None, color=RED, linewidth=1.8, label=label)
    down = schedule.reserve_down_mw.sum(axis=1)
    beyond = (periods.imbalance_high_mw - down).clip(lower=0) * schedule.floor_mw.notna().any(axis=1)
    if (beyond > 1.01 * schedule.options["tolerance_mw"] + 1e-3).any():
        ax.stairs(
            -down - beyond, edges, baseline=-down, fill=False, hatch="//", color=RED, linewidth=0, label="Left to spill"
        )
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.use_sticky_edges = False
    return legend(ax)


def line_loading(schedule: Schedule, ax: Axes | None = None, branches: int = 10) -> Axes:
    """Plot the most loaded branches, each in its tightest period, with its range over the outcomes that are covered.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    branches : int, default 10
        How many to show.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> ax = uc.plots.line_loading(schedule, branches=5)
    """
    ax = labelled_axes(ax, "Loading (% of the limit)", "")
    rows = schedule.branches.nlargest(branches, "worst_loading_percent")
    places = np.arange(len(rows))
    spans = rows.worst_loading_percent - rows.least_loading_percent
    ax.barh(places, spans, 0.55, rows.least_loading_percent, color=BLUE, alpha=0.4, label="Covered outcomes")
    ax.plot(rows.loading_percent, places, "o", color=BLUE, markersize=5, label="At the forecast")
    ax.axvline(100, color=RED, linewidth=1.3, label="Limit")
    labels = [plain(element_label(row.et, row.element, row.name)) for row in rows.itertuples()]
    ax.set_yticks(places, labels, fontsize="small")
    ax.set(xlim=(0, max([105, *rows.worst_loading_percent * 1.03])), ylim=(max(len(rows), 1) - 0.5, -0.5))
    return legend(ax)


def frequencies(simulation: Simulation, ax: Axes | None = None, constraint: str = "balance_up") -> Axes:
    """Plot how often a constraint held in the samples, between its least and greatest possible probability.

    Parameters
    ----------
    simulation : Simulation
        From `simulate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    constraint : str, default "balance_up"
        A value of `simulation.constraints.constraint`. Of several such rows in a period, the lowest values show.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the simulation has no such constraint.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> schedule = uc.run_uc(net, [180, 340], solver="milp")
    >>> ax = uc.plots.frequencies(uc.simulate(schedule, 500), constraint="balance_down")
    """
    table = simulation.constraints
    _value_label(constraint, list(table.constraint.unique()))
    columns = ["belief", "plausibility", "frequency", "adverse_frequency"]
    rows = table[table.constraint == constraint].groupby("period", sort=False)[columns].min()
    ax, places = period_axes(ax, rows.index, CONSTRAINTS[constraint].capitalize() + " holds"), np.arange(len(rows))
    edges = np.arange(len(rows) + 1) - 0.5
    ax.stairs(
        rows.plausibility,
        edges,
        baseline=rows.belief,
        fill=True,
        color=BLUE,
        alpha=0.25,
        label="Belief to plausibility",
    )
    ax.plot(places, rows.frequency, "o", color=BLUE, markersize=4, label="Random points")
    ax.plot(places, rows.adverse_frequency, "v", color=RED, markersize=4, label="Adverse ends")
    ax.use_sticky_edges = False
    return legend(ax)


def prices(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Plot the price of energy, and the range of nodal prices that losses and congestion make of it.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the schedule has no prices.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> ax = uc.plots.prices(schedule)
    """
    if schedule.prices.empty:
        raise InputError(
            'This schedule has no prices. They come with balance="reserve" and the default variant, '
            "and not with a p_mw that is given to evaluate."
        )
    total, edges = schedule.prices["total"], np.arange(len(schedule.prices) + 1) - 0.5
    ax = period_axes(ax, total.index, "Price (EUR/MWh)")
    low, high = total.min(axis=1), total.max(axis=1)
    ax.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.3, label="All buses")
    ax.stairs(schedule.prices["energy"].median(axis=1), edges, baseline=None, color=INK, linewidth=1.5, label="Energy")
    ax.use_sticky_edges = False
    return legend(ax)


def storage(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Plot the energy at the end of each period, for the six storages that hold most.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pandapower as pp
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> battery = pp.create_storage(net, 4, 0, max_e_mwh=20, soc_percent=0, min_p_mw=-10, max_p_mw=10)
    >>> uc.set_storage(net, battery)
    >>> ax = uc.plots.storage(uc.run_uc(net, [180, 340], solver="milp"))
    """
    stored = schedule.stored_mwh
    ax = period_axes(ax, stored.index, "Stored energy (MWh)")
    for key, colour in zip(stored.max().sort_values(ascending=False).index, COLOURS[:6], strict=False):
        ax.plot(np.arange(len(stored)) + 0.5, stored[key], color=colour, label=_unit_label(schedule, key))
    ax.set_ylim(bottom=0)
    return legend(ax)


def convergence(schedules: Schedule | Mapping[Any, Schedule], ax: Axes | None = None, value: str = "cost_eur") -> Axes:
    """Plot the best value so far by iteration, as the search itself estimated it.

    Parameters
    ----------
    schedules : Schedule or dict of Schedule
        A dict overlays several, labelled by its keys.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    value : {"cost_eur", "tcv"}, default "cost_eur"
        The cost, or the total constraint violation.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `value` is neither.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> ax = uc.plots.convergence(schedule)
    """
    ax = labelled_axes(ax, "Iteration", _value_label(value, ("cost_eur", "tcv")) + ", search's estimate")
    several = schedules if isinstance(schedules, Mapping) else {"Best so far": schedules}
    for place, (label, schedule) in enumerate(several.items()):
        trace, colour = schedule.convergence, COLOURS[place % len(COLOURS)]
        ax.step(trace.iteration, trace[value], where="post", color=colour, label=plain(label))
        final = "Final schedule" if len(several) == 1 else None
        ax.plot(trace.iteration.max(), getattr(schedule, value), "D", color=colour, markersize=6, label=final)
    ax.yaxis.set_major_formatter(FuncFormatter(_amount))
    return legend(ax)


def trials(
    runs: pd.DataFrame, ax: Axes | None = None, value: str = "cost_eur", by: Sequence[str] | None = None
) -> Axes:
    """Plot the spread of a sweep's results over its seeds.

    Parameters
    ----------
    runs : DataFrame
        From `sweep`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    value : str, default "cost_eur"
        The column to show.
    by : list of str, optional
        The plot has a row for each combination of these columns. By default they are those that were varied.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `value` is no column of numbers.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> runs = uc.sweep(uc.Study(pn.case9(), [300], {"solver": "milp"}), seeds=2, workers=1)
    >>> ax = uc.plots.trials(runs, value="time_s")
    """
    ax = labelled_axes(ax, _value_label(value, list(runs.select_dtypes("number"))), "")
    by = varied_columns(runs) if by is None else list(by)
    groups = list(runs.groupby(by, sort=False, dropna=False)[value]) if by else [(("all runs",), runs[value])]
    for place, (_, values) in enumerate(groups):
        offsets = np.linspace(-0.25, 0.25, len(values)) * (len(values) > 1)
        ax.plot(values, place + offsets, "o", color=BLUE, alpha=0.55, markersize=4, label=None if place else "A run")
        ax.vlines(values.median(), place - 0.35, place + 0.35, color=INK, label="" if place else "Median")
    ax.set_yticks(range(len(groups)), [plain(", ".join(map(str, key)), 36) for key, _ in groups], fontsize="small")
    ax.set(ylim=(len(groups) - 0.5, -0.5), ylabel=plain(", ".join(by), 50))
    ax.xaxis.set(major_locator=MaxNLocator(4), major_formatter=FuncFormatter(_amount))
    return legend(ax)


def _value_label(value: str, known: Sequence[str]) -> str:
    if value not in known:
        raise InputError(f"There is no value {value!r} to plot. {did_you_mean(value, known)}")
    return {"cost_eur": "Cost (EUR)", "tcv": "TCV", "time_s": "Time (s)"}.get(value, value)


def _amount(value: float, _: Any) -> str:
    return f"{value:,.10g}"


def _unit_label(schedule: Schedule, key: tuple[str, int]) -> str:
    return plain(element_name(schedule.net, key) or f"{key[0]} {key[1]}", 18)
