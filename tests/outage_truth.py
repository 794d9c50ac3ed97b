"""What a plain loop over runpp finds after each outage, with none of the product's checks."""

import numpy as np
import pandapower as pp
import pandas as pd
from ac_truth import play

BRANCHES = ("line", "trafo", "trafo3w")


def broken_after_outages(schedule, factor=1.0, band=(0.9, 1.1), outages=None, periods=None, **options):
    """{(position of the period, outage, kind, et, element): value}, by default for the outage of every branch."""

    def look(net, t):
        tables = [et for et in ("load", "motor", "ward", "xward") if len(net[et])]
        found, drawn = {}, pd.concat([net[f"res_{et}"].p_mw.set_axis(net[et].bus) for et in tables]).clip(lower=0)
        every = [(et, index) for et in (*BRANCHES, "impedance") for index in net[et].index]
        for et, index in (outages or every) if periods is None or t in periods else ():
            if net[et].in_service[index]:
                broken = _broken_without(net, et, index, drawn, factor, band, options)
                found |= {(t, f"{et} {index}", *what): value for what, value in broken.items()}
        return found

    return {what: value for each in play(schedule, look) for what, value in (each or {}).items()}


def _broken_without(net, et, index, drawn, factor, band, options):
    before = net[et].copy()
    if net[et].get("parallel", {}).get(index, 1) > 1:
        net[et].loc[index, "parallel"] -= 1
    else:
        net[et].loc[index, "in_service"] = False
    try:
        pp.runpp(net, **{"numba": False, "lightsim2grid": False, **options})
    except pp.LoadflowNotConverged:
        return {("diverged", "", -1): np.nan}
    finally:
        net[et] = before
    vm_pu = net.res_bus.vm_pu
    found = {
        ("voltage", "bus", bus): vm_pu[bus] for bus in vm_pu.index[(vm_pu < band[0] - 1e-6) | (vm_pu > band[1] + 1e-6)]
    }
    for table in BRANCHES:
        limits = net[table].reindex(columns=["max_loading_percent", "max_loading_percent_nminus1"]).astype(float)
        limit = limits.max_loading_percent_nminus1.fillna(factor * limits.max_loading_percent.fillna(100.0))
        loading = net[f"res_{table}"].loading_percent
        found |= {("overload", table, k): loading[k] for k in limit.index[(loading > limit + 1e-3) & (limit > 0)]}
    if (lost_mw := drawn[vm_pu[drawn.index].isna().to_numpy()].sum()) > 0:
        found["cut_off", "", -1] = lost_mw
    return found


def listed(table, schedule):
    """A table of ours in that form."""
    rows = table[table.outage != ""]
    places = schedule.p_mw.index.get_indexer(rows.period).tolist()
    return dict(
        zip(zip(places, rows.outage, rows.kind, rows.et, rows.element.fillna(-1), strict=True), rows.value, strict=True)
    )
