"""The two solvers, as sequences of the steps that they share."""

from dataclasses import replace

from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.incumbent import Incumbent
from pp_dsuc.solvers.margins import even_dispatch, first_margins
from pp_dsuc.solvers.milp.dispatch import redispatch
from pp_dsuc.solvers.milp.dispatcher import Dispatcher
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.improving import branch_everywhere, improve
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import Neighbourhoods
from pp_dsuc.solvers.milp.proof import Prover
from pp_dsuc.solvers.milp.relaxation import relax
from pp_dsuc.solvers.relaxed import proves_itself

RELAXATION_SHARE = 0.85  # of a time limit
HUNT_SHARE = 0.3
PACK_ALONE_SHARE = 0.7


def solve(problem: Problem, clock: Clock, report: Report) -> Result:
    found = Incumbent(problem.options.gap)
    if problem.options.solver == "milp":
        _milp(problem, found, clock, report)
    elif problem.options.variant == "hybrid":
        _hybrid(problem, found, clock, report)
    else:
        _pack_alone(problem, found, clock, report)
    return found.result()


def solve_again(problem: Problem, last: Solution, clock: Clock, report: Report) -> Result:
    """For a problem that has changed a little: the same commitment if it still holds, else the best one near it."""
    found, margins = Incumbent(problem.options.gap), first_margins(problem, last.p_mw)
    found.keep(redispatch(margins, last.on, last.p_mw, [], clock))
    if found.best is None or (problem.responds and not found.holds):
        found.keep(Evaluation(problem, last))
        report("Solving the relaxation", 0.0)
        merged = Merged(problem)
        near, margins = relax(merged, margins, [], clock)
        if near is not None:
            dispatcher = Dispatcher(merged, margins, found, clock)
            near.offer(near.formulation.complete(dispatcher.clock, *merged.counts(last.on)))
            improve(near, dispatcher, report)
    return found.result()


def bound_of(problem: Problem, near: Evaluation, clock: Clock) -> float:
    """The linear bound, with the losses' tangent at this schedule."""
    found, margins = Incumbent(problem.options.gap, near), first_margins(problem, near.solution.p_mw)
    Prover(Dispatcher(Merged(problem), margins, found, clock)).bound_linearly(None, lambda *_: None)
    return found.bound


def _milp(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    near, dispatcher = _start(problem, found, clock, report)
    prover = Prover(dispatcher)
    prover.bound_linearly(near, report)
    if near is not None and not found.is_settled:
        near = improve(near, dispatcher, report)
        report("Closing the gap", 1.0)
        if near.root.holds:
            prover.close_gap(near)
        # What the relaxation could not settle, the model of the true margins solves to its own gap.
        if not (found.is_settled or dispatcher.clock.is_up or (proves_itself(problem) and near.holds)):
            branch_everywhere(near, found, dispatcher.clock)
            near = improve(near, dispatcher, report)
    if found.best is None:  # out of time, or a problem in which a unit cannot keep its own rules
        _hunt(near, dispatcher, dispatcher.clock, report)


def _hybrid(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    near, dispatcher = _start(problem, found, clock, report)
    Prover(dispatcher).bound_linearly(near, report)
    _hunt(near, dispatcher, dispatcher.clock.part(HUNT_SHARE if found.best else RELAXATION_SHARE), report)
    if near is not None:
        improve(near, dispatcher, report)


def _pack_alone(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
    """The paper's variants take nothing from linear models but the bound, the prices and the use of storage."""
    dispatcher = Dispatcher(Merged(problem), first_margins(problem, even_dispatch(problem)), found, clock)
    _hunt(None, dispatcher, clock.part(PACK_ALONE_SHARE), report)
    alpha = found.result().evaluation
    exact = redispatch(dispatcher.margins, alpha.solution.on, alpha.solution.p_mw, [], dispatcher.clock)
    if len(problem.storage.unit):  # which the pack leaves idle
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
