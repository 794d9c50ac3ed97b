import pandapower as pp
import pandas as pd
import pytest
from scipy import stats

import pp_dsuc as uc

OPTIONS = {"dependence": "perfect", "belief_balance": 0.9, "tolerance_mw": 0, "losses": "none", "reserve_fraction": 0}


def behind_a_weak_line():
    """The paid farm overloads line 1 until nearly all of it is curtailed."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    for a, b, x, ka, parallel in [(0, 1, 11.43, 0.454, 1), (1, 2, 23.88, 0.07165, 2), (0, 2, 22.8, 1.05, 2)]:
        pp.create_line_from_parameters(net, a, b, 1, 2, x, 0, ka, max_loading_percent=100, parallel=parallel)
    pp.create_ext_grid(net, 0, min_p_mw=-7.9, max_p_mw=48.4)
    pp.create_poly_cost(net, 0, "ext_grid", 59)
    for low, high, price, fixed in [(0.1, 56.6, 14, 140), (15.4, 90, 45, 232)]:
        gen = pp.create_gen(net, 0, 0, min_p_mw=low, max_p_mw=high, controllable=True)
        pp.create_poly_cost(net, gen, "gen", price, fixed)
    pp.create_loads(net, [2, 2], [31.4, 40.1])
    uc.set_uncertainty(net, 0, "load", uc.Triangular(0.8, 1, 1.2), relative=True, focal_elements=12)
    wind = pp.create_gen(net, 2, 23.2, controllable=True)
    uc.set_uncertainty(net, wind, "gen", uc.WeibullWind(46.47, 2, 9), focal_elements=12)
    paid = pp.create_sgen(net, 1, 14.24, controllable=True)
    uc.set_uncertainty(net, paid, "sgen", stats.norm(14.24, 3.165), focal_elements=12)
    pp.create_poly_cost(net, paid, "sgen", -30)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["milp", "gwo"])
def test_a_schedule_is_found_where_only_deep_curtailment_holds(solver):
    net, hour = behind_a_weak_line(), {("load", "scaling"): pd.DataFrame({0: [1.0]})}
    shut = uc.run_uc(net, hour | {("sgen", "max_p_mw"): pd.DataFrame({0: [0.0]})}, solver="milp", **OPTIONS)
    schedule = uc.run_uc(net, hour, solver=solver, **OPTIONS)
    assert "violated" not in (shut.status, schedule.status)
    assert schedule.cost_eur <= shut.cost_eur + 1e-6
    assert uc.simulate(schedule, 2000).ok
