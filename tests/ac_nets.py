"""Small nets with voltage and reactive problems."""

import pandapower as pp
import pandas as pd
from builders import add_line, add_unit, empty_net


def limit(net, key, low_mvar, high_mvar):
    net[key[0]].loc[key[1], ["min_q_mvar", "max_q_mvar"]] = float(low_mvar), float(high_mvar)


def feeder(q_mvar=20.0, x=20.0, rating_mw=300.0):
    """A cheap gen at bus 0, and 60 MW of load at bus 1. Both buses have to stay within 5% of 1 pu."""
    net = empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    add_line(net, 0, 1, rating_mw, x)
    pp.create_load(net, 1, 60.0, q_mvar)
    add_unit(net, 0, 0, 200, 10, name="Far")
    return net


def with_local_unit(net, **data):
    """A dear gen at the load, which the DC model has no use for."""
    limit(net, ("gen", add_unit(net, 1, 10, 50, 40, c0=100, name="Near", initial_status_h=-9, **data)), -40, 40)
    return net


def add_curve(net, key, points):
    """Each point is (MW, least Mvar, most Mvar)."""
    table = pd.DataFrame(points, columns=["p_mw", "q_min_mvar", "q_max_mvar"], dtype=float)
    net["q_capability_curve_table"] = table.assign(id_q_capability_curve=0)
    columns = ["id_q_capability_characteristic", "reactive_capability_curve", "curve_style"]
    net[key[0]]["curve_style"] = net[key[0]]["curve_style"].astype(object)
    net[key[0]].loc[key[1], columns] = 0, True, "straightLineYValues"
