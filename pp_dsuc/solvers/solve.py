"""The two solvers, as sequences of the steps that they share."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.clock import Clock, Report, silent
from pp_dsuc.solvers.currency import converted, converted_back, exchange_rate
from pp_dsuc.solvers.incumbent import Incumbent, reporting
from pp_dsuc.solvers.margins import even_dispatch, first_margins
from pp_dsuc.solvers.milp.dispatcher import Dispatcher
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.improving import branch_everywhere, improve
from pp_dsuc.solvers.milp.linear import recording_failures
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import Neighbourhoods
from pp_dsuc.solvers.milp.proof import Prover
from pp_dsuc.solvers.milp.relaxation import relax
from pp_dsuc.solvers.milp.responders import with_free_spill
from pp_dsuc.solvers.milp.schedule import redispatch
from pp_dsuc.solvers.relaxed import proves_itself

RELAXATION_SHARE = 0.85  # of a time limit
HUNT_SHARE = 0.3
PACK_ALONE_SHARE = 0.7
MOST_FARMS_SHUT_ALONE = 4

Method = Callable[[Problem, Incumbent, Clock, Report], None]


def solve(problem: Problem, clock: Clock, report: Report) -> Result:
    return solve_by(_search, problem, clock, report)


def solve_quickly(problem: Problem, clock: Clock, report: Report) -> Result:
    """With no pack and no proof, for a problem whose commitment is mostly given."""
    return solve_by(_dive_and_improve, problem, clock, report)


def solve_by(search: Method, problem: Problem, clock: Clock, report: Report) -> Result:
    """That search, and again with the farms held in other ways where their curtailment can mislead it."""
    rate = exchange_rate(problem)

    def steps(problem: Problem, found: Incumbent) -> None:
        start = time.monotonic()
        search(problem, found, clock, reporting(found, report, rate))
        has_time = clock.left_s > (time.monotonic() - start if problem.is_large else 0.0)
        if _curtailment_can_mislead(problem, found) and has_time:
            plain = Incumbent(found.gap)
            search(_without_curtailment(problem), plain, clock, report)
            found.keep(Evaluation(problem, _as_it_comes(problem, plain.result().evaluation.solution)))
            if not found.holds:
                _search_with_farms_shut(search, problem, found, clock, report)

    return _run(problem, steps)


def solve_again(problem: Problem, last: Solution, clock: Clock, report: Report) -> Result:
    """For a problem that has changed a little: the same commitment if it still holds, else the best one near it."""

    def steps(problem: Problem, found: Incumbent) -> None:
        margins = first_margins(problem, last.p_mw)
        found.keep(redispatch(margins, last.on, last.p_mw, [], clock))
        if found.best is not None and (found.holds or not problem.responds):
            return
        found.keep(Evaluation(problem, replace(last, prices=None)))
        if _ends_with_prices(problem, found, clock, report):
            return
        report("Solving the relaxation", 0.0)
        merged = Merged(problem)
        near, margins = relax(merged, margins, [], clock)
        if near is not None:
            dispatcher = Dispatcher(merged, margins, found, clock)
            near.offer(near.formulation.complete(dispatcher.clock, *merged.counts(last.on)))
            improve(near, dispatcher, report)

    return _run(problem, steps)


def bound_of(problem: Problem, near: Solution, clock: Clock) -> float:
    """The linear bound, with the losses' tangent at this schedule. For a large problem, that of prices."""

    def steps(problem: Problem, found: Incumbent) -> None:
        found.keep(Evaluation(problem, near))
        if _suits_prices(problem):
            from pp_dsuc.solvers.priced.search import bound_by_prices  # loads numba

            bound_by_prices(problem, found, clock)
            return
        dispatcher = Dispatcher(Merged(problem), first_margins(problem, near.p_mw), found, clock)
        Prover(dispatcher).bound_linearly(None, silent)

    return _run(problem, steps).bound_eur


def _run(problem: Problem, steps: Callable[[Problem, Incumbent], None]) -> Result:
    rate, found = exchange_rate(problem), Incumbent(problem.options.gap)
    with recording_failures() as failures:
        steps(converted(problem, rate), found)
    return converted_back(problem, found.result(failures), rate)


def _search(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    if problem.options.solver == "gwo" and problem.options.variant != "hybrid":
        _pack_alone(problem, found, clock, report)
    elif not _ends_with_prices(problem, found, clock, report):
        whole = _milp if problem.options.solver == "milp" else _hybrid
        whole(problem, found, clock, report)


def _suits_prices(problem: Problem) -> bool:
    return problem.is_large and problem.responds and not problem.non_spinning_mw.any()


def _ends_with_prices(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> bool:
    if not _suits_prices(problem):
        return False
    from pp_dsuc.solvers.priced.search import search_by_prices  # loads numba

    return search_by_prices(problem, found, clock, report)


def _curtailment_can_mislead(problem: Problem, found: Incumbent) -> bool:
    """The models have every uncertain farm spill, which is free unless it can add to the flows that count."""
    inputs, units = problem.inputs, problem.units
    if not (problem.responds and len(inputs.farms)) or found.is_settled or found.bound == np.inf:
        return False
    spill_counts = problem.options.belief_network < 1 or problem.noises[0].aligned
    held_up = (units.p_min > problem.supply_range[0]).any()
    return bool(not found.holds or held_up or (spill_counts and problem.branches.keys))


def _without_curtailment(problem: Problem) -> Problem:
    units, inputs = problem.units, problem.inputs
    is_farm = np.isin(np.arange(problem.shape[1]), inputs.unit)
    return replace(
        problem,
        units=replace(units, p_min=np.where(is_farm, units.p_max, units.p_min)),
        inputs=replace(inputs, unit=np.full(len(inputs.keys), -1)),
    )


def _search_with_farms_shut(search: Method, problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    """A little curtailment may not relieve a limit that a lot of it does, and then no slope leads there."""
    units, farms = problem.units, problem.inputs.unit[problem.inputs.farms]
    failing = [each.period for each in found.result().evaluation.violations]
    alone = [[g] for g in farms] if 1 < len(farms) <= MOST_FARMS_SHUT_ALONE else []
    for chosen in [list(farms), *alone]:
        if clock.is_up:
            return
        shut = np.zeros(problem.shape, dtype=bool)
        shut[np.ix_(failing, chosen)] = True
        p_max, rated = (np.where(shut, units.p_min, each) for each in (units.p_max, units.rated_mw))
        restricted = Incumbent(found.gap)
        search(replace(problem, units=replace(units, p_max=p_max, rated_mw=rated)), restricted, clock, report)
        solution = restricted.result().evaluation.solution
        found.keep(Evaluation(problem, replace(solution, cap_mw=np.where(shut, rated, solution.cap_mw))))


def _as_it_comes(problem: Problem, solution: Solution) -> Solution:
    is_farm = np.isin(np.arange(problem.shape[1]), problem.inputs.unit)
    return with_free_spill(problem, replace(solution, floor_mw=np.where(is_farm, np.inf, solution.floor_mw)))


def _milp(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    near, dispatcher = _start(problem, found, clock, report)
    prover = Prover(dispatcher)
    prover.bound_linearly(near, report)
    if near is not None and not found.is_settled:
        near = improve(near, dispatcher, report)
        report("Closing the gap", 1.0)
        if near.root.holds or found.holds:  # padded margins can leave the root short of what a schedule has done
            prover.close_gap(near)
        # What the relaxation could not settle, the model of the true margins solves to its own gap.
        if not (found.is_settled or dispatcher.clock.is_up or (proves_itself(problem) and near.holds)):
            branch_everywhere(near, found, dispatcher.clock)
            near = improve(near, dispatcher, report)
    if found.best is None:  # out of time, or a problem in which a unit cannot keep its own rules
        _hunt(near, dispatcher, dispatcher.clock, report)


def _dive_and_improve(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    near, dispatcher = _start(problem, found, clock, report)
    if near is not None:
        near = improve(near, dispatcher, report)
    if found.best is None:
        _hunt(near, dispatcher, dispatcher.clock, report)


def _hybrid(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    near, dispatcher = _start(problem, found, clock, report)
    Prover(dispatcher).bound_linearly(near, report)
    _hunt(near, dispatcher, dispatcher.clock.part(HUNT_SHARE if found.best else RELAXATION_SHARE), report)
    if near is not None:
        improve(near, dispatcher, report)


def _pack_alone(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    """The paper's variants take nothing from linear models but the bound, the prices, the reserve's shares, the use of
    the steady units, and a dispatch where their own does not hold.
    """
    dispatcher = Dispatcher(Merged(problem), first_margins(problem, even_dispatch(problem)), found, clock)
    _hunt(None, dispatcher, clock.part(PACK_ALONE_SHARE), report)
    alpha = found.result().evaluation
    exact = redispatch(dispatcher.margins, alpha.solution.on, alpha.solution.p_mw, [], dispatcher.clock)
    if problem.units.non_committable.any() or (alpha.violations and problem.responds):  # the pack leaves those idle
        found.keep(exact)
    elif exact is not None:
        alpha.solution = replace(alpha.solution, prices=exact.solution.prices)
    Prover(dispatcher).bound_linearly(None, report)


def _start(
    problem: Problem, found: Incumbent, clock: Clock, report: Report
) -> tuple[Neighbourhoods | None, Dispatcher]:
    """The relaxation, and a first schedule by a dive from it."""
    merged, margins = Merged(problem), first_margins(problem, even_dispatch(problem))
    early = clock.part(RELAXATION_SHARE)
    report("Solving the relaxation", 0.0)
    near, margins = relax(merged, margins, found.trace, early)
    dispatcher = Dispatcher(merged, margins, found, clock)
    if near is not None:
        report("Finding a first schedule", 0.0)
        model = near.formulation
        near.offer(dive(model, near.root, model.lowest, model.highest, early))
        dispatcher.dispatch(near)
    return near, dispatcher


def _hunt(near: Neighbourhoods | None, dispatcher: Dispatcher, clock: Clock, report: Report) -> None:
    """Runs the pack from the relaxation, if there is one, and hands its leaders to the model."""
    from pp_dsuc.solvers.gwo.search import Guide, hunt  # loads numba, which the MILP seldom needs

    merged = dispatcher.merged
    if near is None:
        hunt(dispatcher.margins, dispatcher.found, None, clock, report)
        return
    congested = [cut.limit for cut in near.formulation.system.flows.cuts]
    guide = Guide(merged.split_output(near.root.on), merged.split_output(near.root.p), congested)
    for on in hunt(dispatcher.margins, dispatcher.found, guide, clock, report):
        near.offer(near.formulation.complete(dispatcher.clock, *merged.counts(on)))
