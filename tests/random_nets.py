"""Seeded small congested nets with every kind of thing that the response has to deal with, and restrictions of them."""

import copy
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from builders import add_line, empty_net

import pp_dsuc as uc

SLICES = 4  # of equal mass, in every input that is not an interval


@dataclass
class Case:
    net: object
    profiles: dict
    options: dict
    inputs: dict  # {(et, element): the ends [slice, 2] of its focal elements in MW, ascending}
    groups: list  # [(keys, dependence)]

    def run(self, **options):
        return uc.run_uc(self.net, self.profiles, **{"solver": "milp", "threads": 1, **self.options, **options})


def random_case(seed):
    rng, net = np.random.default_rng(seed), empty_net()
    case, periods = Case(net, {}, {}, {}, []), int(rng.integers(1, 4))
    _add_island(case, rng, buses=int(rng.integers(3, 5)), units=3, farms=int(rng.integers(4)))
    if rng.random() < 0.2:
        _add_island(case, rng, buses=2, units=2, farms=1)
    steady = [index for index in net.sgen.index if ("sgen", index) not in case.inputs]
    case.profiles = {
        ("load", "p_mw"): pd.DataFrame(
            net.load.p_mw[[i for i in net.load.index if ("load", i) not in case.inputs]].to_dict(), range(periods)
        ),
        ("sgen", "p_mw"): pd.DataFrame(rng.uniform(0, 120, (periods, len(steady))), columns=steady),
    }
    case.profiles["load", "p_mw"] *= rng.uniform(0.5, 1.3, (periods, 1))
    farms = [key for key in case.inputs if key[0] == "sgen"]
    if len(farms) > 1 and rng.random() < 0.5:
        case.groups.append((farms[:2], str(rng.choice(["perfect", "opposite"]))))
        uc.set_dependence(net, [index for _, index in farms[:2]], "sgen", case.groups[0][1])
    case.options = {
        "losses": str(rng.choice(["none", "none", "dc"])),
        "belief_balance": float(rng.choice([0.7, 0.9, 1])),
        "belief_network": float(rng.choice([0.8, 1, 1, 1])),
        "tolerance_mw": float(rng.choice([0, 0.1])),
        "reserve_fraction": float(rng.choice([0, 0, 0, 0.05])),
        "reserve_swing": bool(rng.random() < 0.25),
    }
    return case


def _add_island(case, rng, buses, units, farms):
    net = case.net
    own = pp.create_buses(net, buses, 110)
    ratings = rng.permutation([rng.uniform(6, 22), 200, rng.uniform(20, 60), 200][:buses])
    for a, b, rating in zip(own, np.roll(own, 1), ratings, strict=True):
        add_line(net, a, b, rating, x=rng.uniform(10, 30), r=rng.uniform(1, 6))
    pp.create_gen(net, own[0], 0.0, slack=True, controllable=False)
    for bus in rng.permutation(own)[:units]:
        low = rng.uniform(0, 20)
        index = pp.create_gen(net, bus, 0.0, min_p_mw=low, max_p_mw=low + rng.uniform(50, 120), controllable=True)
        pp.create_poly_cost(
            net, index, "gen", rng.uniform(10, 60), rng.uniform(0, 200), cp2_eur_per_mw2=rng.choice([0, 0.05])
        )
        data = {
            "ramp_up_mw_per_h": rng.uniform(25, 70),
            "ramp_down_mw_per_h": rng.uniform(25, 70),
            "max_reserve_mw": rng.uniform(10, 40),
            "startup_cost_eur": rng.uniform(0, 300),
            "initial_status_h": rng.choice([-5, 5]),
            "min_up_h": 2,
        }
        uc.set_unit(net, index, **{name: value for name, value in data.items() if rng.random() < 0.4})
    pp.create_load(net, rng.choice(own), rng.uniform(20, 50))
    if rng.random() < 0.7:
        mw = rng.uniform(15, 40)
        _add_input(case, rng, ("load", pp.create_load(net, rng.choice(own), mw)), 0.7 * mw, 1.3 * mw)
    for _ in range(farms):
        curtailable, rated = rng.random() < 0.8, rng.uniform(15, 60)
        index = pp.create_sgen(net, rng.choice(own), 0.0, controllable=curtailable)
        _add_input(case, rng, ("sgen", index), rng.choice([0, 0.4]) * rated, rated if curtailable else rated / 2)
    if rng.random() < 0.5:
        pp.create_sgen(net, rng.choice(own), 0.0, controllable=True)
    if rng.random() < 0.25:
        index = pp.create_storage(net, rng.choice(own), 0, 20, soc_percent=50, min_e_mwh=0, min_p_mw=-10, max_p_mw=10)
        uc.set_storage(net, index, charge_efficiency=0.9)


def _add_input(case, rng, key, low, high):
    cuts = np.sort([low, *rng.uniform(low, high, SLICES - 1 if rng.random() < 0.75 else 0), high])
    case.inputs[key] = np.column_stack([cuts[:-1], cuts[1:]])
    uc.set_uncertainty(case.net, key[1], key[0], uc.DSStructure(cuts[:-1], cuts[1:]))


def restriction(case, seed):
    """A name and a case. Each schedule that holds in it holds in the given case too, at the same cost."""
    rng, other = np.random.default_rng(seed), copy.deepcopy(case)
    net = other.net
    farms = [index for et, index in case.inputs if et == "sgen" and net.sgen.controllable[index]]
    name = rng.choice(
        ["must run", "weaker line", "more caution", *["no curtailment", "capped farms"] * 2 * bool(farms)]
    )
    if name == "must run":
        uc.set_unit(net, rng.choice(net.gen.index[net.gen.controllable]), must_run=True)
    elif name == "weaker line":
        net.line.loc[net.line.max_i_ka.idxmin(), "max_i_ka"] *= 0.9
    elif name == "more caution":
        other.options |= {"belief_balance": 1, "belief_network": 1, "tolerance_mw": 0, "reserve_swing": True}
    elif name == "no curtailment":
        net.sgen.loc[farms, "controllable"] = False
    else:
        net.sgen.loc[farms, "max_p_mw"] = [rng.uniform(0, case.inputs["sgen", index].max()) for index in farms]
    return name, other
