"""Each shortcut is right with a rule, or steps aside."""

from collections import Counter

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, add_unit, empty_net, one_bus, problem_of, run, unit

import pp_dsuc as uc
from pp_dsuc.model.axes import field_axes
from pp_dsuc.model.options import Options
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.common import shortcuts
from pp_dsuc.solvers.common.shortcuts import AVOIDS, NO_RULES, RULES, Rule, Stances
from pp_dsuc.solvers.milp.merging import Merged

SOLVERS = ["milp", "gwo"]


def test_every_field_and_option_is_declared_by_one_rule():
    declared = Counter(name for rule in RULES.values() for name in rule.fields.split())
    options = {f"options.{name}" for name in Options.model_fields if name not in NO_RULES.split()}
    assert declared == Counter(set(field_axes(Problem)) - {"options"} | options)
    stand_ins = [name for name, rule in RULES.items() if name == rule.fields]
    assert stand_ins == [], "List these in RULES of solvers/common/shortcuts.py."


def test_a_field_that_no_rule_lists_is_found(monkeypatch):
    monkeypatch.delitem(RULES, "minimum times")
    assert shortcuts.undeclared_fields() == {"units.min_up_h", "units.min_down_h"}


def test_every_shortcut_steps_aside_for_a_rule_that_it_avoids(monkeypatch):
    net = one_bus(unit(10, 100, 20, c0=50), unit(10, 100, 20, c0=50), unit(0, 100, 90))
    assert Merged(problem_of(net, [80, 150])).problem.shape[1] == 2
    assert run(net, [80, 150], solver="milp").commitment.iloc[:, 2].all()

    monkeypatch.setitem(RULES, "a new rule", Rule("", Stances(*[AVOIDS] * 6)))
    monkeypatch.setattr("pp_dsuc.model.problem.MANY_STATUSES", 0)
    monkeypatch.setattr("pp_dsuc.solvers.lagrangian.search.LagrangianSearch", None)
    assert Merged(problem_of(net, [80, 150])).problem.shape[1] == 3
    assert run(net, [80, 150], solver="milp").cost_eur == pytest.approx(230 * 20 + 3 * 50)
    for options in ({"variant": "enhanced"}, {"window_h": 1}):
        with pytest.raises(uc.InputError, match="a new rule"):
            run(net, [80, 150], **options)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_unit_that_idles_for_free_still_stops_for_a_budget_of_hours(solver):
    net = one_bus(unit(0, 100, 20), unit(0, 100, 50))
    uc.set_budget(net, "hours", [1], max_total=2, per_mwh=0, per_hour=1)
    schedule = run(net, [80, 150, 150, 80], solver=solver)
    assert schedule.violations.empty
    assert schedule.commitment.iloc[:, 1].tolist() == [False, True, True, False]


@pytest.mark.parametrize("solver", SOLVERS)
def test_stopping_saves_no_load_fuel_for_the_hours_that_need_it(solver):
    net = one_bus(unit(0, 100, 20), unit(0, 100, 50), unit(0, 100, 200))
    uc.set_budget(net, "fuel", [1], max_total=140, per_hour=20)
    schedule = run(net, [80, 150, 150, 80], solver=solver)
    assert schedule.cost_eur == pytest.approx(360 * 20 + 100 * 50)
    assert schedule.lower_bound_eur <= schedule.cost_eur


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_large_fleet_keeps_a_budget_and_sheds_nothing_for_it(solver, monkeypatch):
    rng = np.random.default_rng(0)
    net = one_bus(*(unit(30, rng.uniform(80, 120), 20 + 4 * g, c0=300, min_up_h=3) for g in range(10)))
    uc.set_budget(net, "CO2", [0, 1, 2], max_total=1000)
    load_mw = 430 + 90 * np.sin(np.arange(8) / 1.3)
    best = run(net, load_mw, solver="milp", gap=1e-6)
    monkeypatch.setattr("pp_dsuc.model.problem.MANY_STATUSES", 0)
    schedule = run(net, load_mw, solver=solver, shed_load=True)
    assert schedule.violations.empty
    assert schedule.cost_eur == pytest.approx(best.cost_eur, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "started"), [(2, 1), (0, 2)])
def test_a_start_for_voltage_keeps_a_budget_of_hours(hours, started):
    net = empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    add_line(net, 0, 1, 500, x=40)
    pp.create_load(net, 1, 60, 45)
    for bus, price in ((0, 10), (1, 30), (1, 60)):
        add_unit(net, bus, 5, 100, price, c0=100)
    net.gen[["min_q_mvar", "max_q_mvar", "controllable"]] = -100.0, 100.0, True
    uc.set_budget(net, "hours", [1], max_total=hours, per_mwh=0, per_hour=1)
    schedule = run(net, [60, 60], solver="milp", ac_secure=True)
    assert schedule.violations.empty
    assert schedule.insecure.empty
    assert schedule.commitment.columns[schedule.commitment.all()].tolist() == [("gen", 0), ("gen", started)]
