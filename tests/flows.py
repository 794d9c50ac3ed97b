"""Reads pandapower's results in the labels of GridModel."""

import pandas as pd

RESULTS = {
    "line": ("line", "p_from_mw", 1),
    "impedance": ("impedance", "p_from_mw", 1),
    "switch": ("switch", "p_from_mw", 1),
    "trafo": ("trafo", "p_hv_mw", 1),
    "trafo3w_hv": ("trafo3w", "p_hv_mw", 1),
    "trafo3w_mv": ("trafo3w", "p_mv_mw", -1),
    "trafo3w_lv": ("trafo3w", "p_lv_mw", -1),
}


def pandapower_flows(net, keys):
    flows = {}
    for et, element in keys:
        if et in RESULTS:
            table, column, sign = RESULTS[et]
            flows[et, element] = sign * net[f"res_{table}"].at[element, column]
    return pd.Series(flows).rename_axis(keys.names)
