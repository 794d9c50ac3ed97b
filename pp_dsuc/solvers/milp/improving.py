"""From a first commitment to a good one that holds."""

from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.incumbent import Incumbent, enough
from pp_dsuc.solvers.milp.dispatcher import Dispatcher
from pp_dsuc.solvers.milp.neighbourhoods import Neighbourhoods
from pp_dsuc.solvers.milp.relaxation import moved_to

NEIGHBOURHOOD = 300  # statuses
MOST_SWEEPS = 3
MOST_BRANCHINGS = 30
LOSS_ROUNDS = 3
RESCUE_NODES = 500


def improve(near: Neighbourhoods, dispatcher: Dispatcher, report: Report) -> Neighbourhoods:
    """Sweeps and dispatches, and again where the true losses undo the gain. Returns the model, which can be new."""
    problem, found = dispatcher.merged.original, dispatcher.found
    for _ in range(LOSS_ROUNDS):
        _sweep(near, dispatcher.clock, report)
        if near.root.holds and not near.holds:
            branch_everywhere(near, found, dispatcher.clock, mip_max_nodes=RESCUE_NODES, mip_max_improving_sols=1)
            _sweep(near, dispatcher.clock, report)
        point = near.best
        dispatcher.dispatch(near)
        if not (problem.responds and problem.is_lossy) or point is None or not point.holds or dispatcher.clock.is_up:
            break
        if point.objective >= enough(found.cost, min(found.gap, 1e-3)):  # the true losses took little of its gain
            break
        if (failed := dispatcher.failed_at(point)) is not None:
            near = moved_to(dispatcher.merged, near, failed, found.trace, dispatcher.clock)
    return near


def branch_everywhere(near: Neighbourhoods, found: Incumbent, clock: Clock, **limits: int) -> None:
    """With hard constraints where that can be done, else missing as little as possible."""
    could_hold = near.root.holds and found.bound < float("inf")
    if not (could_hold and _branch(near, True, clock, limits)):
        _branch(near, False, clock, limits)


def _branch(near: Neighbourhoods, strict: bool, clock: Clock, limits: dict[str, int]) -> bool:
    """Whether it came to a commitment that the model has nothing to add to."""
    model, gap = near.formulation, near.formulation.problem.options.gap
    for _ in range(MOST_BRANCHINGS):
        point, _ = model.branch(clock, None, near.best, strict, mip_rel_gap=gap, **limits)
        if point is None:
            return False
        overloads = model.add_broken_limits()
        checked = model.redo(clock, point)
        near.offer(checked)
        if checked is None or not (overloads or enough(checked.objective, gap) > point.objective):
            return True
    return False


def _sweep(near: Neighbourhoods, clock: Clock, report: Report) -> None:
    gap = near.formulation.problem.options.gap
    fine_gap = min(gap, 1e-3) / 10
    for sweep in range(MOST_SWEEPS):
        before = float("inf") if near.best is None else near.best.objective
        for free in near.sweep(NEIGHBOURHOOD):
            close = near.best is not None and near.root.objective >= enough(near.best.objective, gap)
            if close or clock.is_up:
                return
            report("Improving the schedule", sweep / MOST_SWEEPS)
            near.improve(clock, free, fine_gap)
        if sweep == 0:
            near.probe(clock, fine_gap)
        if near.best is None or before - near.best.objective < fine_gap * abs(near.best.objective):
            return
