"""A rough plan for a very long horizon: a linear programme with no grid, no commitment and no ramps.

It has storage and the members of budgets as they are, and all other units as one merit-order curve (Wood and
Wollenberg 1996).
"""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.storage import stored_energy
from pp_dsuc.solvers.backend.linear import ABSENT, LinearModel
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.cost_scaling import median_marginal_cost, steepest_costs
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING, ZERO
from pp_dsuc.solvers.formulation.couplings import add_budgets
from pp_dsuc.solvers.formulation.storage import Stores


def merit_order_plan(problem: Problem) -> tuple[Floats, Floats]:
    """The stored energy [t, s] and the use of each budget [t, b]."""
    units, budgets, model = problem.units, problem.budgets, LinearModel()
    is_store = np.isin(np.arange(problem.shape[1]), problem.storage.unit)
    own = is_store | np.any([budgets.per_mwh, budgets.per_hour], axis=(0, 1))
    every = np.ones(problem.shape[0], dtype=bool)
    low, high, slopes = _pieces(problem)
    scarce = SETTINGS.last_resort * max(float(steepest_costs(problem).max()), 1.0)
    p = model.add_variables(own & units.available, low, high, slopes.mean(axis=-1))
    points, prices = _price_curve(problem, own, low, high, slopes, scarce)
    rest = model.add_variables(np.ones(prices.shape), 0.0, np.diff(points), prices)
    model.add_rows(
        every, (1.0, p), (1.0, rest), lower=problem.demand_mw - points[:, 0], upper=problem.demand_mw - points[:, 0]
    )
    stores = Stores(model, problem, p, model.add_variables(np.ones(is_store.sum()), cost=scarce / 2))
    # It stays as it is unless there is a gain.
    model.set_costs(np.array([stores.charge, stores.discharge]), SETTINGS.slight * median_marginal_cost(problem))
    hourly = budgets.per_hour / np.maximum(high.mean(axis=0), ZERO)
    rough = replace(budgets, per_mwh=budgets.per_mwh + hourly, per_hour=0 * hourly)
    missed = model.add_variables(np.ones((1, len(rough.keys), 2)), cost=2 * scarce)
    none = np.full(p.shape, ABSENT)
    add_budgets(model, replace(problem, budgets=rough), none, none, p, missed)
    model.solve(Clock())  # if that fails, all is idle
    output = model.value(p)
    return stored_energy(problem, output), problem.step_h * output @ rough.per_mwh.T


def _pieces(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The range [t, g] of each unit, and its cost per MWh in equal pieces of that [t, g, piece]."""
    units, stores = problem.units, problem.storage.unit
    size = np.abs(problem.demand_mw).max() + (units.p_max - units.p_min)[:, stores].sum(axis=1).max() + ZERO
    low = np.where(units.must_run, units.p_min, units.p_min.clip(max=0)).clip(-size)
    high = np.maximum(units.p_max.clip(max=size), low)
    outputs = np.linspace(low, high, SETTINGS.target_pieces + 1)
    costs = units.fuel.per_hour(outputs)
    slopes = np.diff(costs, axis=0) / np.maximum(np.diff(outputs, axis=0), ZERO)
    # A unit that can stop runs only for a price that covers its lowest average cost.
    average = np.where(outputs > 0, costs / np.maximum(outputs, ZERO), np.inf).min(axis=0)
    floor = np.where(units.must_run | (low < 0) | np.isinf(average), -np.inf, average)
    return low, high, np.maximum(slopes, floor).transpose(1, 2, 0)


def _price_curve(
    problem: Problem, own: Bools, low: Floats, high: Floats, slopes: Floats, scarce: float
) -> tuple[Floats, Floats]:
    """What the other units have to give [t, point] as the `own` ones [g] range, and the price between [t, piece]."""
    ends = problem.demand_mw - high @ own - ROUNDING, problem.demand_mw - low @ own + ROUNDING
    points, prices = np.linspace(*ends, 2 * SETTINGS.target_pieces + 1).T, []
    for t, wanted in enumerate(points):
        order, far = np.argsort(slopes[t, ~own].ravel()), np.abs(wanted).max() + np.abs(low[t]).sum() + 1.0
        widths = np.concatenate(
            [[far], np.repeat((high - low)[t, ~own] / SETTINGS.target_pieces, SETTINGS.target_pieces)[order], [far]]
        )
        costs = np.cumsum([0.0, *(widths * np.concatenate([[-scarce], slopes[t, ~own].ravel()[order], [scarce]]))])
        given = low[t] @ ~own - far + np.cumsum([0.0, *widths])
        prices.append(np.diff(np.interp(wanted, given, costs)) / np.diff(wanted))
    return points, np.array(prices)
