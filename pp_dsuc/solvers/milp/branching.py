"""Branch and bound on a copy of a linear model, within a time that HiGHS itself would overrun."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.milp.linear import ABSENT, VERDICTS, LinearModel, Status, new_highs, record_failure, run_highs

POLL_S = 0.05
GRACE_S = 0.1


@dataclass
class Outcome:
    values: Floats | None = None
    objective: float = np.inf
    bound: float = -np.inf  # inf if there is no solution
    finished: bool = False


def branch_and_bound(
    model: LinearModel,
    integers: Ints,
    clock: Clock,
    start: Floats | None,
    is_flawed: Callable[[Floats], bool] | None,
    enough: float = np.inf,
    **options: Any,
) -> Outcome:
    """Stops early at a solution that `is_flawed`, or once the bound reaches `enough`. `options` are HiGHS's own."""
    highs, outcome, stop = new_highs(), Outcome(), threading.Event()
    flawed, lock = threading.Event(), threading.Lock()
    highs.passModel(model.highs.getLp())
    present = integers[integers != ABSENT].astype(np.int32)
    highs.changeColsIntegrality(len(present), present, np.ones(len(present), dtype=np.uint8))
    for name, value in {**options, "time_limit": clock.left_s}.items():
        highs.setOptionValue(name, value)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def improved(event: Any) -> None:
        with lock:
            if not stop.is_set() and not flawed.is_set():
                values = np.array(event.data_out.mip_solution)
                outcome.values, outcome.objective = values, event.data_out.objective_function_value
                if is_flawed is not None and is_flawed(values):
                    flawed.set()

    def check(event: Any) -> None:
        if not stop.is_set():
            outcome.bound = max(outcome.bound, event.data_out.mip_dual_bound)
        if stop.is_set() or flawed.is_set() or clock.is_up or outcome.bound >= enough:
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(check)
    # HiGHS can go for many seconds without a look at the clock, so it is left behind and stops when it next looks.
    worker = threading.Thread(target=run_highs, args=(highs,), name="HiGHS")
    worker.start()
    try:
        while worker.is_alive() and not clock.is_up:
            worker.join(min(POLL_S, clock.left_s))
        worker.join(GRACE_S)
    finally:
        with lock:
            stop.set()
    if worker.is_alive():
        return outcome
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Outcome(bound=np.inf, finished=True)
    if status not in (*VERDICTS, Status.kSolutionLimit):
        record_failure(highs)
        return Outcome(outcome.values, outcome.objective)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible and not flawed.is_set():
        outcome.values, outcome.objective = np.array(highs.getSolution().col_value), info.objective_function_value
    outcome.finished = status == Status.kOptimal
    if outcome.finished or info.mip_node_count > 0:
        outcome.bound = max(outcome.bound, info.mip_dual_bound if len(present) else outcome.objective)
    return outcome
