"""Branch and bound (Land and Doig 1960) by HiGHS, on a copy of a linear model.

HiGHS can go for many seconds without a look at the clock. So it runs in a thread of its own, which is left behind when
the time is up and stops when it next looks.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.backend.linear import FAILURES, VERDICTS, LinearModel, Status, new_highs, present, run_highs
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS


@dataclass
class Outcome:
    values: Floats | None = None
    objective: float = np.inf
    bound: float = -np.inf  # inf if there is no solution
    finished: bool = False
    ran_out_of_nodes: bool = False


def branch_and_bound(
    model: LinearModel,
    integers: Ints,
    clock: Clock,
    start: Floats | None = None,
    is_flawed: Callable[[Floats], bool] | None = None,
    enough: float = np.inf,
    **options: Any,
) -> Outcome:
    """Stops early at a solution that `is_flawed`, or once the bound reaches `enough`. `options` are HiGHS's own."""
    highs, outcome = new_highs(**options, time_limit=clock.left_s), Outcome()
    stop, lock = threading.Event(), threading.Lock()
    highs.passModel(model.highs.getLp())
    count, columns = present(integers)
    highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
    if start is not None:
        highs.setSolution(*present(np.arange(len(start)), start))

    def improved(event: Any) -> None:
        with lock:
            if not stop.is_set():
                values = np.array(event.data_out.mip_solution)
                outcome.values, outcome.objective = values, event.data_out.objective_function_value
                if is_flawed is not None and is_flawed(values):
                    stop.set()

    def check(event: Any) -> None:
        outcome.bound = max(outcome.bound, event.data_out.mip_dual_bound)
        if stop.is_set() or clock.is_up or outcome.bound >= enough:
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(check)
    (worker := threading.Thread(target=run_highs, args=(highs,), name="HiGHS")).start()
    try:
        while worker.is_alive() and not clock.is_up:
            worker.join(min(SETTINGS.poll_s, clock.left_s))
        worker.join(2 * SETTINGS.poll_s)
        is_cut_short = stop.is_set()
    finally:
        with lock:
            stop.set()
    if worker.is_alive():
        return outcome
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Outcome(bound=np.inf, finished=True)
    if status not in (*VERDICTS, Status.kSolutionLimit):
        FAILURES.get([]).append(highs.modelStatusToString(status))
        return Outcome(outcome.values, outcome.objective)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible and not is_cut_short:
        outcome.values, outcome.objective = np.array(highs.getSolution().col_value), info.objective_function_value
    outcome.finished, outcome.ran_out_of_nodes = status == Status.kOptimal, status == Status.kSolutionLimit
    if outcome.finished or info.mip_node_count > 0:
        outcome.bound = max(outcome.bound, info.mip_dual_bound if count else outcome.objective)
    return outcome
