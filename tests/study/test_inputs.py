import numpy as np
import pandapower as pp
import pytest
from builders import one_bus, problem_of, unit
from scipy import stats

import pp_dsuc as uc
from pp_dsuc.evidence import to_ds

MODELS = [
    uc.Interval(90, 120),
    uc.Triangular(80, 100, 110),
    uc.Trapezoidal(80, 90, 100, 130),
    uc.WeibullWind(50, 2.2, 8, 3.5, 13, 24),
    stats.norm(100, scale=5),
    stats.rv_histogram(([1, 3], [90, 100, 120]), density=False),
    uc.Distribution(stats.gamma(9, scale=10), tail_mass=0.003),
    uc.DSStructure([80, 100], [110, 105], [0.3, 0.7]),
    uc.PBox([80, 90], [100, 120]),
]


def test_every_kind_of_model_is_stored_without_loss():
    net = one_bus(unit(0, 500, 10))
    uc.set_uncertainty(net, 0, "load", MODELS)
    inputs = problem_of(pp.from_json_string(pp.to_json(net)), [100.0] * len(MODELS)).inputs
    for model, forecast, (deviation,) in zip(MODELS, inputs.forecast_mw, inputs.deviations, strict=True):
        expected = to_ds(model)
        assert forecast == pytest.approx(expected.midpoint)
        assert np.array([deviation.low, deviation.high]) + forecast == pytest.approx(
            np.array([expected.low, expected.high])
        )
        assert deviation.mass == pytest.approx(expected.mass)


def test_a_relative_model_follows_the_profile_and_the_scaling():
    net = one_bus(unit(0, 500, 10))
    net.load["scaling"] = 0.5
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.3), relative=True)
    problem = problem_of(net, [100.0, 200.0])
    assert problem.demand_mw == pytest.approx([110, 220])
    assert problem.inputs.deviations[1][0].support == pytest.approx((-40, 40))
    uc.set_uncertainty(net, 0, "load", None)
    assert problem_of(net, [100.0]).inputs.keys == []


def test_set_unit_changes_only_what_it_is_given():
    net = one_bus(unit(0, 500, 10, min_up_h=3, startup_cost_eur=[(1, 5), (4, 9)], must_run=True))
    uc.set_unit(net, 0, min_up_h=None, min_down_h=2, startup_cost_eur=7)
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0.0, max_p_mw=50), "gen", 1)
    units = problem_of(net, [100.0]).units
    assert (units.min_up_h[0], units.tier_cost[0].tolist()) == (0, [7])
    assert units.must_run.tolist() == [True, False]


def test_which_elements_are_units():
    net = one_bus(unit(0, 500, 10), unit(0, 500, 10), unit(0, 500, 10))
    net.gen.loc[1, ["controllable", "p_mw"]] = False, 7.0
    net.gen.loc[2, "in_service"] = False
    pp.create_sgen(net, 0, 3.0)
    pp.create_poly_cost(net, pp.create_sgen(net, 0, 0.0, controllable=True, max_p_mw=9), "sgen", 1)
    for grid in (pp.create_ext_grid(net, 0), pp.create_ext_grid(net, 0)):
        pp.create_poly_cost(net, grid, "ext_grid", 1)
    uc.set_unit(net, 1, "ext_grid", startup_cost_eur=5)
    problem = problem_of(net, [100.0])
    assert problem.units.keys == [("ext_grid", 0), ("ext_grid", 1), ("gen", 0), ("sgen", 1)]
    assert problem.units.must_run.tolist() == [True, False, False, False]
    assert problem.demand_mw == pytest.approx([90])
