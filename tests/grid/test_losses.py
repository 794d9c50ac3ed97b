"""Scheduled losses against AC power flow."""

import pandapower as pp
import pandapower.networks as pn
import pytest
from builders import empty_net, run

import pp_dsuc as uc


@pytest.mark.slow
@pytest.mark.parametrize("make", [pn.mv_oberrhein, pn.create_cigre_network_mv, pn.case33bw, pn.case30])
def test_scheduled_losses_are_near_those_of_ac(make):
    net = make()
    for index in net.ext_grid.index if net.poly_cost.empty else ():
        pp.create_poly_cost(net, index, "ext_grid", 50)
    total = (net.load.p_mw * net.load.scaling).sum()
    periods = uc.validate_ac(run(net, [0.5 * total, total], solver="milp")).periods
    assert periods.dc_loss_mw.tolist() == pytest.approx(periods.ac_loss_mw.tolist(), rel=0.2)


def test_a_cables_loss_is_r_times_the_square_of_its_flow_and_the_papers_is_larger():
    net = empty_net()
    pp.create_buses(net, 2, 20.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_line_from_parameters(net, 0, 1, 1, 3.0, 1.0, 0, 1), pp.create_load(net, 1, 2, 1)
    ours, papers = 3 * (2**2 + 1**2) / 20**2, 3 * 2**2 / 20**2 * (1 + 3**2)
    for losses, expected in (("dc", ours), ("paper", papers)):
        assert run(net, [2.0], solver="milp", losses=losses).loss_mw[0] == pytest.approx(expected)
        assert uc.grid_model(net, losses=losses).loss({1: -2}) == pytest.approx(expected)
    assert uc.grid_model(net).loss({1: -2}) == pytest.approx(papers)
