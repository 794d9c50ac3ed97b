"""The solvers for the cost at the forecast, each as a sequence of steps in the one search loop.

    milp     relax, dive, bound, search the neighbourhoods, branch and cut
    default  the same, but with few branches
    hybrid   relax, dive, bound, let the grey wolves hunt from there, search the neighbourhoods
    paper    the grey wolves alone, as in Zhai and Shi

The first three begin with the augmented Lagrangian method where the fleet is large, and mostly end there.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.margins import first_margins
from pp_dsuc.solvers.common.clock import Clock, Report, silent
from pp_dsuc.solvers.common.search import Search, enough, searched
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.shortcuts import open_to
from pp_dsuc.solvers.dispatch.reserve_allocation import with_free_spill
from pp_dsuc.solvers.dispatch.schedule import redispatch
from pp_dsuc.solvers.milp.search import MilpSearch

Method = Callable[[Search], None]


def solve(problem: Problem, clock: Clock, report: Report) -> Result:
    return solve_by(_by_the_options, problem, clock, report)


def solve_quickly(problem: Problem, clock: Clock, report: Report) -> Result:
    """With no pack and no proof, for a problem whose commitment is mostly given."""
    return solve_by(partial(_milp, proves=False), problem, clock, report)


def solve_by(method: Method, problem: Problem, clock: Clock, report: Report) -> Result:
    with searched(problem, clock, report) as search:
        _in_every_way(method, search)
    return search.result()


def solve_again(problem: Problem, last: Solution, clock: Clock, report: Report) -> Result:
    """For a problem that has changed a little: the same commitment if it is still feasible, else the best near it."""
    with searched(problem, clock, report) as search:
        search.offer(redispatch(first_margins(search.problem, last.p_mw), last.on, last.p_mw, [], clock))
        if search.best is None or (problem.responds and not search.is_feasible):
            search.offer(Evaluation(search.problem, replace(last, prices=None)))
            if not _ends_with_lagrangian(search) and (milp := MilpSearch(search, last.p_mw)).start(last.on):
                milp.improve()
    return search.result()


def bound_of(problem: Problem, near: Solution, clock: Clock) -> float:
    """The linear bound, with the losses' tangent at this schedule. For a large problem, the Lagrangian one."""
    with searched(problem, clock, silent) as search:
        search.offer(Evaluation(search.problem, near))
        if not _ends_with_lagrangian(search, only_bound=True):
            MilpSearch(search, near.p_mw).bound()
    return search.result().bound_eur


def farm_choices(problem: Problem) -> list[Bools]:
    """[g]: all uncertain farms, and where they are few, each alone."""
    farms = problem.inputs.farm_units
    alone = farms.tolist() if 1 < len(farms) <= SETTINGS.farms_tried_alone else []
    return [problem.is_farm, *(np.arange(problem.shape[1]) == g for g in alone)] if len(farms) else []


def _in_every_way(method: Method, search: Search) -> None:
    """That method, and again with less freedom where that is not convex, and so can have misled it."""
    start = time.monotonic()
    method(search)
    least_s = (time.monotonic() - start) * search.problem.is_large
    if _curtailment_can_mislead(search) and search.deadline.left_s > least_s:
        _without_curtailment(method, search)
        if not search.is_feasible:
            _with_farms_shut(method, search)
    is_open = search.problem.responds and not search.is_proved and search.bound < np.inf
    if search.problem.has_chance_flows and is_open and search.clock.left_s > least_s:
        _with_certain_flows(method, search)


def _by_the_options(search: Search) -> None:
    options = search.problem.options
    if options.solver == "gwo" and options.variant != "hybrid":
        _pack_alone(search)
    elif not _ends_with_lagrangian(search):
        if options.asks_for_the_pack:
            _hybrid(search)
        else:
            _milp(search, is_brief=options.solver != "milp")


def _ends_with_lagrangian(search: Search, only_bound: bool = False) -> bool:
    if not (search.problem.is_large and open_to(search.problem, "lagrangian").all()):
        return False
    from pp_dsuc.solvers.lagrangian.search import LagrangianSearch  # loads numba

    return LagrangianSearch(search).run(only_bound)


def _milp(search: Search, proves: bool = True, is_brief: bool = False) -> None:
    has_model = (milp := MilpSearch(search)).start()
    if proves:
        milp.bound()
    if has_model:
        proof = [partial(milp.close_gap, is_brief=True)] if is_brief else [milp.close_gap, milp.solve_own_model]
        improve = partial(milp.improve_before_the_proof, SETTINGS.poor_gap if is_brief else SETTINGS.wide_gap)
        steps = [milp.tighten_bound, milp.dive_from_the_peak, improve, *proof]
        search.run(*(steps if proves else [milp.improve]))
    if search.best is None:  # out of time, or a problem in which a unit cannot keep its own rules
        _hunt(milp, search.clock)


def _hybrid(search: Search) -> None:
    has_model = (milp := MilpSearch(search)).start()
    milp.bound()
    _hunt(milp, search.clock.part(SETTINGS.pack_shares[0] if search.best else SETTINGS.start_share))
    if has_model:
        milp.improve()


def _pack_alone(search: Search) -> None:
    """The paper's variants take nothing from linear models but the bound, the prices, the reserve's shares, the use of
    the non-committable units, and a dispatch where their own is not feasible.
    """
    problem, milp = search.problem, MilpSearch(search)
    _hunt(milp, search.deadline.part(SETTINGS.pack_shares[1]))
    alpha = search.incumbent
    exact = redispatch(milp.margins, alpha.solution.on, alpha.solution.p_mw, [], search.clock)
    if problem.units.non_committable.any() or (alpha.violations and problem.responds):  # the pack leaves those idle
        search.offer(exact)
    elif exact is not None:
        alpha.solution = replace(alpha.solution, prices=exact.solution.prices)
    milp.bound()


def _hunt(milp: MilpSearch, clock: Clock) -> None:
    """Runs the pack from the relaxation, if there is one, and hands its leaders to the model."""
    from pp_dsuc.solvers.gwo.search import Guide, hunt  # loads numba, which the MILP seldom needs

    if not milp.has_model:
        hunt(milp.search, milp.margins, clock)
        return
    root, split, known = milp.local.root, milp.merged.split_output, milp.local.model.dc.flows.known
    for on in hunt(
        milp.search, milp.margins, clock, Guide(split(root.on), split(root.p), [each.limit for each in known])
    ):
        milp.offer(on)


def _curtailment_can_mislead(search: Search) -> bool:
    """The models have every uncertain farm spill, which is free unless it can add to the flows that count."""
    problem = search.problem
    if not (problem.responds and problem.is_farm.any()) or search.is_proved or search.bound == np.inf:
        return False
    spill_counts = problem.options.belief_network < 1 or problem.noises[0].aligned
    held_up = (problem.units.p_min > problem.supply_range[0]).any()
    return bool(not search.is_feasible or held_up or (spill_counts and problem.branches.keys))


def _without_curtailment(method: Method, search: Search) -> None:
    problem, units = search.problem, search.problem.units
    plain = problem.with_units(p_min=np.where(problem.is_farm, units.p_max, units.p_min))
    found = _solution_by(method, replace(plain, inputs=replace(plain.inputs, unit=0 * plain.inputs.unit - 1)), search)
    found = replace(found, floor_mw=np.where(problem.is_farm, np.inf, found.floor_mw))
    search.offer(Evaluation(problem, with_free_spill(problem, found)))


def _with_farms_shut(method: Method, search: Search) -> None:
    """A little curtailment may not relieve a limit that a lot of it does, and then no slope leads there."""
    problem, units, failing = search.problem, search.problem.units, search.incumbent.failing
    for shut in (np.outer(failing, each) for each in farm_choices(problem) if not search.deadline.is_up):
        p_max, rated = (np.where(shut, units.p_min, each) for each in (units.p_max, units.rated_mw))
        found = _solution_by(method, problem.with_units(p_max=p_max, rated_mw=rated), search)
        search.offer(Evaluation(problem, replace(found, cap_mw=np.where(shut, rated, found.cap_mw))))


def _with_certain_flows(method: Method, search: Search) -> None:
    """At a branch belief of 1, unless its bound shows that to be dearer."""
    problem, near = search.problem, search.incumbent.solution.p_mw
    certain = replace(problem, options=problem.options.model_copy(update={"belief_network": 1.0}))
    own = Search(certain, search.deadline)
    if search.is_feasible and not problem.is_large:
        MilpSearch(own, near).bound(wanted := enough(search.cost * own.scale, 0.0))
        if own.bound >= wanted:
            return
    _in_every_way(method, own)
    search.offer(Evaluation(problem, own.result().evaluation.solution))


def _solution_by(method: Method, restricted: Problem, search: Search) -> Solution:
    method(own := Search(restricted, search.deadline))
    return own.result().evaluation.solution
