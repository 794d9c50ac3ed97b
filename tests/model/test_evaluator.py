"""The evaluator against sums done by hand, and against sampling with pandapower's own matrices."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from brute_force import Grid, loss_shares
from builders import broken, judge, one_bus, problem_of, triangle, unit
from scipy import stats

import pp_dsuc as uc

BACKUP = unit(0, 500, 50)


@pytest.mark.parametrize(
    ("data", "output", "expected"),
    [
        ({}, [10, 120], [(0, "min_p"), (1, "max_p")]),
        ({"min_up_h": 3, "initial_status_h": 1}, [50, 0], [(1, "min_up")]),
        ({"min_up_h": 3, "initial_status_h": 1}, [50, 50, 0], []),
        ({"min_up_h": 3}, [50, 0, 0, 50], []),
        ({"min_down_h": 3, "initial_status_h": -1}, [0, 50], [(1, "min_down")]),
        ({"min_down_h": 2, "initial_status_h": 5}, [0, 50], [(1, "min_down")]),
        ({"ramp_up_mw_per_h": 10, "initial_status_h": 5, "initial_p_mw": 30}, [45, 55], [(0, "ramp_up")]),
        ({"ramp_down_mw_per_h": 10}, [50, 35, 0], [(1, "ramp_down"), (2, "shutdown_ramp")]),
        ({"ramp_up_mw_per_h": 10}, [0, 20, 0, 25], [(3, "startup_ramp")]),
        ({"shutdown_ramp_mw": 30, "initial_status_h": 5, "initial_p_mw": 40}, [0], [(0, "shutdown_ramp")]),
        ({"must_run": True}, [50, 0], [(1, "must_run")]),
    ],
)
def test_each_unit_rule_is_checked(data, output, expected):
    problem = problem_of(one_bus(unit(20, 100, 10, **data), BACKUP), [200.0] * len(output))
    assert broken(judge(problem, [[p, 200 - p] for p in output])) == expected


def test_costs_add_up_as_by_hand():
    tiers = [(0, 100), (2, 300)]
    net = one_bus(
        unit(10, 100, 10, c0=7, c2=0.1, startup_cost_eur=tiers, shutdown_cost_eur=11, initial_status_h=-1.5), BACKUP
    )
    net.poly_cost = net.poly_cost.drop(1)
    pp.create_pwl_cost(net, 1, "gen", [[0, 60, 20], [60, 500, 30]])
    uc.set_unit(net, 1, no_load_cost_eur=5)
    problem = problem_of(net, [100.0] * 4, step_h=0.5)
    first, only_second, second = 7 + 500 + 250, 5 + 60 * 20 + 40 * 30, 5 + 50 * 20
    costs = judge(problem, [[0, 100], [50, 50], [0, 100], [50, 50]]).cost_eur
    both = (first + second) / 2
    assert costs == pytest.approx([only_second / 2, both + 300, only_second / 2 + 11, both + 100])


def test_beliefs_and_missing_power_as_by_hand():
    net = one_bus(unit(0, 125, 10))
    uc.set_uncertainty(net, 0, "load", uc.DSStructure([80, 95, 110], [90, 105, 120], [0.2, 0.6, 0.2]))
    result = judge(problem_of(net, [100.0], tolerance_mw=1, reserve_fraction=0.1), [[100]], up=14, down=19)
    assert result.beliefs[0] == pytest.approx([0.8, 1, 0.8, 1])
    assert result.tcv == pytest.approx(0.1 + 0.2)
    assert {each.constraint: each.missing_mw for each in result.violations} == pytest.approx(
        {"balance_up": 20 - 14 - 1, "spinning_reserve": 12 - (25 - 14)}
    )


def test_reserve_must_fit_inside_the_limits():
    problem = problem_of(one_bus(unit(40, 60, 10), unit(0, 100, 10, max_reserve_mw=8)), [100.0])
    assert broken(judge(problem, [[50, 50]], up=16, down=16)) == []
    assert broken(judge(problem, [[50, 50]], up=22, down=22)) == [(0, "max_p"), (0, "min_p"), (0, "max_reserve")]
    assert broken(judge(problem, [[50, 50]], share=[1.5, -0.5], up=2)) == [(0, "negative_reserve")]


@pytest.mark.parametrize(
    ("output", "held", "swing", "expected"),
    [
        ([50, 55], {"up_mw": [[0, 0], [6, 0]]}, False, [(1, "ramp_up")]),
        ([50, 45], {"down_mw": [[0, 0], [6, 0]]}, False, [(1, "ramp_down")]),
        ([0, 20], {"up_mw": [[0, 0], [1, 0]]}, False, [(1, "startup_ramp")]),
        ([20, 0], {"up_mw": [[1, 0], [0, 0]]}, False, [(1, "shutdown_ramp")]),
        ([50, 50], {"up_mw": [6, 0], "down_mw": [6, 0]}, False, []),
        ([50, 50], {"up_mw": [6, 0], "down_mw": [6, 0]}, True, [(1, "ramp_up"), (1, "ramp_down")]),
    ],
)
def test_reserve_must_be_within_reach(output, held, swing, expected):
    net = one_bus(unit(20, 100, 10, ramp_up_mw_per_h=10, ramp_down_mw_per_h=10), BACKUP)
    problem = problem_of(net, [200.0] * 2, reserve_swing=swing)
    assert broken(judge(problem, [[p, 200 - p] for p in output], **held)) == expected


def uncertain_triangle():
    net = triangle(rating_mw=60)
    net.load["q_mvar"] = 0.0
    pp.create_sgen(net, 1, 0.0)
    load = uc.DSStructure([85, 95, 100], [95, 105, 115], [0.25, 0.5, 0.25])
    wind = uc.DSStructure([0, 10, 30], [5, 20, 50], [0.5, 0.25, 0.25])
    uc.set_uncertainty(net, 0, "load", load)
    uc.set_uncertainty(net, 0, "sgen", wind)
    return net, load, wind


def test_beliefs_flows_and_costs_equal_brute_force_with_losses():
    net, load, wind = uncertain_triangle()
    grid = Grid(net, True, loss_shares(uc.run_uc(net, [100.0], solver="milp")))
    p, share, up, down = np.array([66.0, 23.0]), np.array([0.7, 0.3]), 12.0, 9.0
    result = judge(problem_of(net, [100.0]), [p], share, up, down)

    def outcome(load_mw, wind_mw, unlimited=True):
        injection = np.array([p[0], p[1] + wind_mw, -load_mw])
        surplus = injection.sum() - grid.loss_mw(injection)
        moved = p + share * np.clip(-surplus, -down, up)
        injection -= grid.drawn[0] * grid.loss_mw(injection)
        flow = grid.ptdf[0] @ (injection + np.append(moved - p, 0)) * (-up - 0.1 <= surplus <= down + 0.1)
        if unlimited:
            flow = grid.ptdf[0] @ (injection - np.append(share, 0) * surplus)
        return (
            surplus,
            flow,
            moved @ [10, 30] + moved**2 @ [0.01, 0.02] + 0.1 * max(-surplus - up, surplus - down, 0) ** 2,
        )

    mass, ranges = np.outer(load.mass, wind.mass).ravel(), []
    for box in itertools.product(*(np.linspace(x.low, x.high, 5).T for x in (load, wind))):
        values = np.array([outcome(*point) for point in itertools.product(*box)])
        ranges.append([values.min(axis=0), values.max(axis=0)])
    surplus, flow, cost = np.array(ranges).transpose(2, 1, 0)
    expected = [mass @ (surplus[0] >= -up - 0.1), mass @ (surplus[1] <= down + 0.1), 1, mass @ (flow[1] <= 60)]
    assert 0 < min(expected) <= sorted(expected)[-2] < 1
    # Below 1 the network's belief is on the safe side: it also counts the outcomes beyond the reserve.
    assert result.beliefs[0] == pytest.approx(expected)
    on_edge = max(outcome(115, wind_mw, unlimited=False)[1] for wind_mw in np.linspace(0, 50, 1001))
    assert on_edge <= result.flow_range_mw[1, 0, 0] <= on_edge + 0.2
    (bounds,) = result.cost_structures()
    assert (bounds.low <= cost[0] + 1e-9).all()
    assert bounds.low == pytest.approx(cost[0], abs=0.5)
    assert bounds.high == pytest.approx(cost[1])


def test_the_cost_bound_finds_a_minimum_inside_a_focal_element():
    net = one_bus(unit(0, 200, 0))
    uc.set_uncertainty(net, 0, "load", uc.Interval(90, 110))
    (bounds,) = judge(problem_of(net, [100.0], balance="fixed"), [[103]]).cost_structures()
    assert bounds.support == pytest.approx((0, 0.1 * 13**2))


def test_a_curtailed_renewable_absorbs_its_own_shortfall_and_spills_for_others():
    net = one_bus(unit(50, 200, 10))
    pp.create_sgen(net, 0, 60.0, controllable=True)
    uc.set_uncertainty(net, 0, "sgen", uc.Interval(40, 80))
    uc.set_uncertainty(net, 0, "load", uc.Interval(95, 105))
    problem = problem_of(net, [100.0], tolerance_mw=0)
    assert broken(judge(problem, [[50, 50]], [1, 0], up=15, floor_mw=[np.inf, 40])) == []
    (short,) = judge(problem, [[50, 50]], [1, 0], up=14, floor_mw=[np.inf, 40]).violations
    assert (short.constraint, short.missing_mw) == ("balance_up", pytest.approx(1))


@pytest.mark.parametrize("model", [uc.Interval(0, 100), stats.uniform(0, 100)], ids=["interval", "uniform"])
def test_a_renewable_is_paid_only_for_what_it_delivers(model):
    net = one_bus(unit(0, 200, 30))
    pp.create_poly_cost(net, pp.create_sgen(net, 0, 0.0, controllable=True), "sgen", 20)
    uc.set_uncertainty(net, 0, "sgen", model)
    (bounds,) = judge(problem_of(net, [100.0]), [[50, 50]], [1, 0], up=50, cap_mw=[np.inf, 50]).cost_structures()
    assert 2500 - 20 <= bounds.support[0] <= 2500
    assert 3000 <= bounds.support[1] <= 3000 + 20
