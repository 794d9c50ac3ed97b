import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from builders import one_bus, run, triangle, unit

import pp_dsuc as uc


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["milp", "gwo"])
@pytest.mark.parametrize("case", ["case5", "case30"])
def test_prices_equal_those_of_rundcopp_under_congestion(case, solver):
    net = getattr(pn, case)()
    net.line["max_loading_percent"] = 100.0 if case == "case5" else 73.0
    net.sgen["controllable"] = True
    for et in ("gen", "ext_grid"):
        net[et]["vm_pu"] = 1.0
        uc.set_unit(net, net[et].index, et, must_run=True)
    schedule = run(net, [net.load.p_mw.sum()], solver=solver, losses="none", tolerance_mw=0)
    pp.rundcopp(net)
    prices = schedule.prices.iloc[0].unstack("component")
    assert np.ptp(net.res_bus.lam_p) > 0.1
    assert prices.total.tolist() == pytest.approx(net.res_bus.lam_p.tolist(), abs=0.005)
    assert (prices.energy.nunique(), prices.loss.any()) == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize("step_h", [1, 0.25])
def test_with_losses_a_price_is_the_cost_of_more_load(step_h):
    def solved(bus, more_mw):
        """More in one period and less in the other, so that the losses are drawn at the same buses."""
        net = triangle(rating_mw=55)
        pp.create_load(net, bus, 0.0)
        profiles = {("load", "p_mw"): pd.DataFrame({0: net.load.p_mw[0], 1: [more_mw, -more_mw]})}
        return run(net, profiles, solver="milp", tolerance_mw=0, step_h=step_h, gap=0)

    prices = solved(0, 0.0).prices.iloc[0].unstack("component")
    slopes = [-np.diff(solved(bus, 0.5).periods.cost_eur)[0] / step_h for bus in range(3)]
    assert prices.loss[0] == prices.congestion[0] == 0
    assert prices.total.tolist() == pytest.approx(slopes, abs=0.05)
    assert (prices.energy + prices.loss + prices.congestion).tolist() == pytest.approx(prices.total.tolist())
    assert prices.loss[2] > 0.1 and prices.congestion[2] > 10


@pytest.mark.parametrize(("reserve_mw", "price"), [(0, 20 + 40 * 1.2), (30, 60)])
def test_a_price_includes_the_reserve_that_more_load_calls_for(reserve_mw, price):
    def solved(load_mw):
        net = one_bus(unit(0, 100, 20, must_run=True), unit(10, 100, 60, must_run=True, max_reserve_mw=5))
        return run(net, [load_mw], solver="milp", reserve_fraction=0.2, reserve_mw=reserve_mw)

    assert solved(120).prices["total"].iloc[0, 0] == pytest.approx(price)
    assert solved(121).cost_eur - solved(120).cost_eur == pytest.approx(price)


def test_at_a_units_limit_the_price_is_that_of_one_more_and_not_one_less():
    net = one_bus(unit(0, 100, 20, must_run=True), unit(0, 50, 60, must_run=True))
    assert run(net, [100, 150], solver="milp").prices["total"].iloc[0, 0] == pytest.approx(60)
