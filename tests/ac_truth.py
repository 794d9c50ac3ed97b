"""What pandapower's own time series makes of a schedule, judged with none of the product's checks."""

import copy

import numpy as np
import pandas as pd
from pandapower.timeseries import OutputWriter, run_timeseries

import pp_dsuc as uc

UNIT_TABLES = ("ext_grid", "gen", "sgen", "storage")


def play(schedule, look):
    """What `look(net, t)` sees after each step, or None where that diverged."""
    net, seen = copy.deepcopy(schedule.net), []
    uc.write_timeseries(net, schedule)
    OutputWriter(net, output_path=None, log_variables=[])

    def record(net, t, converged, controlled, _):
        seen.append(look(net, t) if converged and controlled else None)

    steps = range(len(schedule.p_mw))
    run_timeseries(net, steps, True, verbose=False, check_controllers=False, output_writer_fct=record, numba=False)
    return seen


def faults(schedule):
    """By period, the kinds of limit that are broken."""
    return [{"diverged"} if each is None else each for each in play(schedule, lambda net, t: _faults(schedule, net, t))]


def _faults(schedule, net, t):
    found = set()
    if _outside(net.res_bus.vm_pu, net.bus, "vm_pu", 1e-6):
        found.add("voltage")
    if any((net[f"res_{et}"].loading_percent > 100.001).any() for et in ("line", "trafo", "trafo3w")):
        found.add("overload")
    # By bus, so that no stand-in can give what the running units cannot.
    given, allowed = [], []
    for et in (et for et in UNIT_TABLES if len(net[et])):
        sign, own = -1 if et == "storage" else 1, schedule.net[et]
        given.append(sign * net[f"res_{et}"].q_mvar.groupby(net[et].bus).sum())
        on = [schedule.commitment.iloc[t].get((et, index), True) for index in own.index]
        limits = own.reindex(columns=["min_q_mvar", "max_q_mvar"]).fillna({"min_q_mvar": -np.inf, "max_q_mvar": np.inf})
        limits = limits if sign > 0 else -limits.iloc[:, ::-1].set_axis(limits.columns, axis=1)
        allowed.append(limits.loc[on].groupby(own.bus).sum())
    mvar = pd.concat(given).groupby(level=0).sum()
    if _outside(
        mvar,
        pd.concat(each for each in allowed if len(each)).groupby(level=0).sum().reindex(mvar.index, fill_value=0.0),
        "q_mvar",
        5e-3,
    ):
        found.add("reactive")
    produced = sum((-1 if et == "storage" else 1) * net[f"res_{et}"].p_mw.sum() for et in UNIT_TABLES)
    if abs(produced - schedule.p_mw.iloc[t].sum()) > 2e-4 * schedule.periods.load_mw.iloc[t] + 2e-3:
        found.add("slack")
    return found


def _outside(values, table, column, slack):
    low, high = (table.get(f"{end}_{column}", np.nan) for end in ("min", "max"))
    return ((values < low - slack) | (values > high + slack)).any()
