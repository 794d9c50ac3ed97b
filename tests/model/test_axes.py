"""What is derived from the axes equals what the reader builds from a net that was cut, joined or scaled by hand."""

import copy
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from builders import add_unit, one_bus, problem_of, triangle, unit

import pp_dsuc as uc
from pp_dsuc.arrays import Floats
from pp_dsuc.model.axes import Axes, during, field_values, joined, of_units, priced, with_unset
from pp_dsuc.model.problem import Units

LOAD_MW = [90.0, 120.0, 150.0, 100.0]
DATA = {"min_up_h": 2, "ramp_up_mw_per_h": 40, "startup_cost_eur": [(0, 50), (3, 80)], "shutdown_cost_eur": 7}


@pytest.fixture
def net():
    add_unit(net := triangle(80), 2, 5, 60, 45, c0=30, **DATA)
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    uc.set_reserve(net, "fast", 8, [0, 1, 2], response_min=15)
    return net


def differences(one, other):
    pairs = zip(field_values(one), field_values(other), strict=True)
    arrays = [(name, a, b) for (name, _, a), (_, _, b) in pairs if isinstance(a, np.ndarray)]
    assert len(arrays) > 20
    return [name for name, a, b in arrays if a.shape != b.shape or not np.allclose(a, b, equal_nan=True)]


def test_a_window_is_the_problem_of_its_periods(net):
    part = during(problem_of(net, LOAD_MW, losses="none"), slice(1, 3))
    assert differences(part, problem_of(net, LOAD_MW[1:3], losses="none")) == []
    assert len(part.inputs.deviations) == 2


def test_picking_units_is_like_taking_the_others_out(net):
    picked = of_units(problem_of(net, LOAD_MW, losses="paper"), np.array([0, 2]))
    net.gen.loc[1, "in_service"] = False
    assert differences(picked, without := problem_of(net, LOAD_MW, losses="paper")) == []
    assert picked.units.keys == without.units.keys


def test_scaling_reaches_all_money_and_nothing_else(net):
    dearer = copy.deepcopy(net)
    dearer.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] *= 4
    uc.set_unit(dearer, 2, startup_cost_eur=[(0, 200), (3, 320)], shutdown_cost_eur=28)
    assert differences(priced(problem_of(net, LOAD_MW), 4.0), problem_of(dearer, LOAD_MW)) == []


def test_joining_fleets_pads_their_tiers():
    first, second = unit(10, 200, 10), unit(5, 60, 45, **DATA)
    load = {("load", "p_mw"): pd.DataFrame({0: LOAD_MW})}
    apart = [problem_of(one_bus(each), load).units for each in (first, second)]
    assert differences(joined(apart, "g"), problem_of(one_bus(first, second), load).units) == []


def test_an_unset_field_restricts_nothing(net):
    relaxed = with_unset(problem_of(net, LOAD_MW), ["units.min_up_h"])
    uc.set_unit(net, 2, min_up_h=None)
    assert differences(relaxed, problem_of(net, LOAD_MW)) == []


def test_a_new_field_is_cut_by_its_axes_and_refused_without_them(net):
    @dataclass(frozen=True, eq=False)
    class Declared(Units):
        inertia: Annotated[Floats, Axes("t g")]

    @dataclass(frozen=True, eq=False)
    class Forgotten(Units):
        inertia: Floats

    problem, inertia = problem_of(net, LOAD_MW), np.arange(12.0).reshape(4, 3)
    declared = replace(problem, units=Declared(**vars(problem.units), inertia=inertia))
    assert of_units(during(declared, slice(2, 4)), np.array([1])).units.inertia.tolist() == [[7], [10]]
    with pytest.raises(TypeError, match=r"Forgotten\.inertia has no axes"):
        during(Forgotten(**vars(problem.units), inertia=inertia), slice(2))
