"""One lossless period agrees with pandapower's rundcopp, or a note says why not."""

import pandapower as pp
import pytest
from builders import empty_net
from opf_nets import against_rundcopp, named_differences, random_opf_net

import pp_dsuc as uc

LINE_110 = "149-AL1/24-ST1A 110.0"


@pytest.mark.slow_unless(seed=[1, 3])
@pytest.mark.parametrize("seed", [1, 3, 5, 7, 9, 11])
def test_a_random_net_with_every_kind_of_element_has_its_cost_and_prices(seed):
    schedule, same = against_rundcopp(random_opf_net(seed), "milp" if seed % 4 == 1 else "gwo")
    assert (same, named_differences(schedule)) == (True, [])


@pytest.mark.slow_unless(seed=[0, 2])
@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_what_rundcopp_reads_otherwise_is_named(seed):
    schedule, same = against_rundcopp(random_opf_net(seed))
    assert same or named_differences(schedule)


def four_buses(prices, line_percent=None, trafo_percent=None):
    """The net of pandapower's tutorials on the basic OPF and on curtailment."""
    net = empty_net()
    pp.create_buses(net, 4, [220.0, 110.0, 110.0, 110.0])
    pp.create_transformer(net, 0, 1, "100 MVA 220/110 kV")
    pp.create_lines(net, [1, 2, 3], [2, 3, 1], [70.0, 50.0, 40.0], LINE_110)
    pp.create_loads(net, [1, 2, 3], [60.0, 70.0, 10.0], controllable=False)
    pp.create_ext_grid(net, 0, min_p_mw=-1000, max_p_mw=1000)
    pp.create_gens(net, [2, 3], [80.0, 100.0], 1.01, min_p_mw=0.0, max_p_mw=[80.0, 100.0], controllable=True)
    pp.create_poly_costs(net, [0, 0, 1], ["ext_grid", "gen", "gen"], prices)
    net.gen[["min_q_mvar", "max_q_mvar"]] = -100.0, 100.0
    for et, percent in (("line", line_percent), ("trafo", trafo_percent)):
        if percent:
            net[et]["max_loading_percent"] = percent
    return net


def two_islands(prices, line_percent=None, loss_percent=1.0):
    """The net of pandapower's tutorial on DC lines."""
    net = empty_net()
    pp.create_buses(net, 5, 380.0)
    pp.create_lines(net, [0, 2, 3], [1, 3, 4], [30.0, 20.0, 20.0], "490-AL1/64-ST1A 380.0")
    pp.create_dcline(net, 1, 2, 200.0, loss_percent, 0.5, 1.01, 1.012, max_p_mw=1000, controllable=True)
    for bus, price in zip((0, 4), prices, strict=True):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, 1.02, min_p_mw=0.0), "ext_grid", price)
    pp.create_load(net, 3, 800.0, controllable=False)
    if line_percent:
        net.line["max_loading_percent"] = line_percent
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "arguments", "cause"),
    [
        (four_buses, ([10, 10, 10], 100, 100), None),
        (four_buses, ([10, 15, 12], 50, 50), None),
        (four_buses, ([0, -1, -1], 50, 50), None),
        (four_buses, ([10, 15, 12], 100, 50), None),
        (four_buses, ([10, 15, 12],), "no max_loading_percent"),
        (two_islands, ([8, 10], 100, 0.0), None),
        (two_islands, ([8, 10], 100), "loss_percent"),
        (two_islands, ([8, 10], None, 0.0), "no max_loading_percent"),
        (two_islands, ([10, 8], 200, 0.0), None),
    ],
)
def test_the_nets_of_the_tutorials(build, arguments, cause):
    schedule, same = against_rundcopp(build(*arguments))
    assert same == (cause is None)
    assert cause is None or any(cause in note for note in named_differences(schedule))


@pytest.mark.parametrize("solver", ["gwo", "milp"])
def test_an_island_that_lives_on_a_dc_line_gets_its_losses_from_there_too(solver):
    schedule = uc.run_uc(two_islands([8, 10], 200), solver=solver, iterations=20)
    assert (schedule.status, schedule.lower_bound_eur) == ("feasible", None)
    assert schedule.p_mw["ext_grid", 1].iloc[0] < 0.2
    assert schedule.prices["total"].iloc[0, 3] == pytest.approx(8 / 0.99, rel=0.02)
    assert uc.validate_ac(schedule).periods.slack_mismatch_mw.abs().max() < 0.05 * schedule.loss_mw[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda net: net.gen.__setitem__("min_p_mw", 5.0), "switched off"),
        (lambda net: net.gen.__setitem__("vm_pu", 0.95), "its rating is a current"),
        (lambda net: pp.create_gen(net, 1, 20, scaling=0.5, controllable=False, min_p_mw=0, max_p_mw=20), "scaling"),
        (lambda net: pp.create_impedance(net, 1, 2, 0.0, 0.001, 5.0), "sn_mva"),
    ],
)
def test_each_difference_has_its_own_note(change, cause):
    net = four_buses([10, 15, 12], 200 if cause == "switched off" else 40, 200)
    change(net)
    schedule, same = against_rundcopp(net)
    assert not same
    assert any(cause in note for note in named_differences(schedule))
