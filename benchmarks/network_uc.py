"""Reads the network-uc instances: deterministic, lossless unit commitment with binding lines."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

import pp_dsuc as uc

KV = 100.0


def read_network_uc(path: Path) -> uc.Study:
    data = json.loads(path.read_text())
    load, units = pd.DataFrame(data["load"]), pd.DataFrame(data["units"]).T.infer_objects()
    start, end, x, rate = (np.array(data["branches"][name]) for name in ("f", "t", "x", "rate"))
    net = pp.create_empty_network(name=path.stem)
    pp.create_buses(net, load.shape[1], KV)
    pp.create_loads(net, load.columns, load.max().to_numpy())
    pp.create_lines_from_parameters(net, start, end, 1.0, 0.0, x * KV**2, 0.0, rate / (np.sqrt(3) * KV))
    limits = {"min_p_mw": units.p_min.to_numpy(), "max_p_mw": units.p_max.to_numpy()}
    gens = pp.create_gens(net, units.bus.to_numpy(), 0.0, controllable=True, **limits)
    net.gen.loc[0, "slack"] = True
    pp.create_poly_costs(net, gens, "gen", units.mc.to_numpy(), units.no_load.to_numpy())
    for index, unit in zip(gens, units.itertuples(), strict=True):
        uc.set_unit(
            net,
            index,
            min_up_h=unit.min_up,
            min_down_h=unit.min_down,
            ramp_up_mw_per_h=unit.ramp,
            ramp_down_mw_per_h=unit.ramp,
            startup_ramp_mw=unit.ramp_su_sd,
            shutdown_ramp_mw=unit.ramp_su_sd,
            startup_cost_eur=unit.start_cost,
            initial_status_h=24 if unit.on0 else -24,
            initial_p_mw=unit.p0,
        )
    return uc.Study(net, {("load", "p_mw"): load}, {"losses": "none"})
