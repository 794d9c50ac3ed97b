"""The losses are drawn where they arise, so which unit is the slack does not matter."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, triangle

import pp_dsuc as uc


def with_a_weak_slack():
    net = triangle(rating_mw=80)
    net.gen["slack"], stub = False, pp.create_bus(net, 110)
    pp.create_gen(net, stub, 0.0, slack=True, controllable=False)
    add_line(net, stub, 2, 1.0)
    return net


def test_cost_flows_and_prices_are_the_same_with_any_slack():
    net, found = with_a_weak_slack(), []
    for slack in np.eye(3, dtype=bool):
        net.gen["slack"] = slack
        found.append(uc.run_uc(net, [150.0, 110.0]))
    for other in found[1:]:
        assert other.cost_eur == pytest.approx(found[0].cost_eur, rel=1e-3)
        assert other.branches.loading_percent[:3].tolist() == pytest.approx(
            found[0].branches.loading_percent[:3], abs=0.1
        )
        assert other.prices.total.to_numpy() == pytest.approx(found[0].prices.total.to_numpy(), rel=0.01)


def flows_mw(net):
    lines, trafos = net.res_line.p_from_mw - net.res_line.p_to_mw, net.res_trafo.p_hv_mw - net.res_trafo.p_lv_mw
    return pd.concat({"line": lines, "trafo": trafos}, names=["et", "element"]).abs() / 2


def test_the_flows_are_closer_to_ac_than_with_all_losses_at_the_slack():
    net = pn.case118()
    pp.runpp(net)
    p_mw = pd.concat({et: net[f"res_{et}"].p_mw for et in ("gen", "ext_grid")}).to_frame(0).T
    schedule = uc.evaluate(net, None, p_mw > -np.inf, p_mw)
    ac_mw, rows = flows_mw(net), schedule.branches.set_index(["et", "element"])
    pp.rundcpp(net)
    error = (rows.loading_percent * rows.rating_mw / 100 - ac_mw).abs().max()
    assert error < (flows_mw(net) - ac_mw).abs().max() / 3


@pytest.mark.parametrize(("tolerance_mw", "holds"), [(0.9, True), (1.5, False)])
def test_what_no_reserve_covers_still_comes_from_the_slack(tolerance_mw, holds):
    """Its line carries 1 MW, and the units can hold no reserve."""
    net = with_a_weak_slack()
    uc.set_unit(net, [0, 1], max_reserve_mw=0)
    uc.set_uncertainty(net, 0, "load", uc.Interval(100 - 0.9 * tolerance_mw, 100 + 0.9 * tolerance_mw))
    schedule = uc.run_uc(net, tolerance_mw=tolerance_mw)
    assert schedule.violations.empty == holds
    assert schedule.branches.worst_loading_percent[3] == pytest.approx(90 * tolerance_mw, rel=0.06)


def test_a_weak_line_that_no_schedule_overloads_draws_no_more_than_it_can_lose():
    """Sharing the load by size would send most of it through that line."""
    net = triangle()
    add_line(net, stub := pp.create_bus(net, 110), 2, 3.0, r=30)
    add_unit(net, stub, 0, 1000, 500)
    schedule = uc.run_uc(net)
    assert schedule.p_mw.iloc[0, 2] == 0 and schedule.branches.loading_percent[3] < 10


def test_losses_elsewhere_do_not_relieve_a_line_that_no_unit_moves():
    """By AC power flow, the line carries between 49.5 and 50 MW whatever the units do."""
    net = triangle()
    add_line(net, stub := pp.create_bus(net, 110), 2, 49.6, r=2)
    pp.create_sgen(net, stub, 50.0)
    schedule = uc.run_uc(net, [100.0, 300.0])
    assert "It is proved" in schedule.notes[0]
    pp.runpp(net)
    assert schedule.violations.missing_mw.tolist() == pytest.approx([flows_mw(net)["line", 3] - 49.6] * 2, abs=0.02)


def test_a_line_whose_load_can_be_shed_carries_no_loss_of_that_load():
    net = triangle()
    add_line(net, 2, stub := pp.create_bus(net, 110), 5.0, r=8)
    pp.create_load(net, stub, 150.0)
    schedule = uc.run_uc(net, shed_load=True)
    assert schedule.violations.empty and 150 - schedule.shed_mw.to_numpy().sum() == pytest.approx(5.0, rel=0.02)


def test_the_slack_does_not_matter_where_all_load_is_controllable():
    net, costs = triangle(rating_mw=60), []
    net.load[["controllable", "min_p_mw", "max_p_mw"]] = True, 0.0, 200.0
    pp.create_poly_cost(net, 0, "load", cp1_eur_per_mw=-100)
    for slack in np.eye(2, dtype=bool):
        net.gen["slack"] = slack
        costs.append(uc.run_uc(net).cost_eur)
    assert costs[0] == pytest.approx(costs[1], rel=1e-4) and costs[0] < 0


def test_a_proof_that_rests_on_losses_booked_to_another_part_says_so():
    net = empty_net()
    pp.create_buses(net, 4, 110)
    for a, b in ((0, 1), (1, 2), (2, 3)):
        add_line(net, a, b, 500, r=8)
    for unit_bus, load_bus, most_mw in ((0, 1, 86), (3, 2, 200)):
        add_unit(net, unit_bus, 0, most_mw, 10)
        pp.create_load(net, load_bus, 80.0)
    net.gen["slack"] = True
    profiles = {("line", "in_service"): pd.DataFrame({1: [True, False]})}
    assert "losses of a part that switching cuts off" in uc.run_uc(net, profiles).notes[1]
    assert uc.run_uc(net, profiles, losses="none").violations.empty
