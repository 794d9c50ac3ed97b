"""A linear model that is built from whole arrays and can grow between solves."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.clock import Clock

Status = highspy.HighsModelStatus
VERDICTS = (Status.kOptimal, Status.kInfeasible, Status.kTimeLimit, Status.kInterrupt)  # all else is a failure
ABSENT = -1  # a column that a term skips, and whose value reads as zero
WATCH_ABOVE = 100_000  # nonzeros from which a solve is long enough to listen for Ctrl-C
# What is tried, each from a fresh start, after a solve has failed for numerical reasons.
REMEDIES: tuple[dict[str, Any], ...] = ({}, {"presolve": "off"}, {"simplex_strategy": 4}, {"solver": "ipm"})
_FAILURES: ContextVar[list[str]] = ContextVar("failures")
Term = tuple[ArrayLike, Ints]  # coefficients and columns


def new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("parallel", "off")  # so that a result does not depend on the number of cores
    highs.setOptionValue("threads", 1)
    return highs


def run_highs(highs: highspy.Highs) -> None:
    """HiGHS keeps one pool for each thread that calls it, and refuses any later model that asks for another size.

    So none is left behind. That also lets a thread end without waiting on its pool, which can hang on Windows.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@contextmanager
def recording_failures() -> Iterator[list[str]]:
    """Collects the status of every solve that HiGHS could not finish in any of the ways that were tried."""
    failures: list[str] = []
    token = _FAILURES.set(failures)
    try:
        yield failures
    finally:
        _FAILURES.reset(token)


def record_failure(highs: highspy.Highs) -> None:
    _FAILURES.get([]).append(highs.modelStatusToString(highs.getModelStatus()))


class LinearModel:
    def __init__(self) -> None:
        self.highs, self.objective = new_highs(), np.inf
        self._links, self._factors = np.full(1, ABSENT, dtype=np.int64), np.zeros(1)
        self._solution = highspy.HighsSolution()
        self._values, self._slack = np.zeros(1), np.zeros(0, dtype=np.int64)

    def add_variables(
        self, where: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, cost: ArrayLike = 0.0
    ) -> Ints:
        """A column wherever `where` is true, and ABSENT elsewhere."""
        mask = np.asarray(where, dtype=bool)
        count, first = int(mask.sum()), self.highs.getNumCol()
        columns = np.full(mask.shape, ABSENT, dtype=np.int64)
        columns[mask] = first + np.arange(count)
        data = [np.broadcast_to(np.asarray(each, dtype=float), mask.shape)[mask] for each in (cost, lower, upper)]
        none = np.zeros(0, dtype=np.int32)
        self._check(self.highs.addCols(count, *data, 0, none, none, np.zeros(0)))
        return columns

    def measure_from(self, columns: Ints, others: Ints, factors: Floats) -> None:
        """From here on each column stands for its own value plus factor x the other column."""
        present = columns != ABSENT
        added = self.highs.getNumCol() + 1 - len(self._links)
        self._links = np.append(self._links, np.full(added, ABSENT))
        self._factors = np.append(self._factors, np.zeros(added))
        self._links[columns[present]], self._factors[columns[present]] = others[present], factors[present]

    def _linked(self, columns: Ints) -> tuple[Ints, Floats]:
        places = np.minimum(columns, len(self._links) - 1)
        return self._links[places], self._factors[places]

    def add_slack(self, where: ArrayLike, price: ArrayLike) -> Ints:
        """Columns by which constraints can be missed at a price."""
        columns = self.add_variables(where, cost=price)
        self._slack = np.append(self._slack, columns[columns != ABSENT])
        return columns

    def add_rows(self, where: ArrayLike, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """lower <= sum of the terms <= upper. A term with one axis more than `where` is summed over it."""
        mask = np.asarray(where, dtype=bool)
        count, first = int(mask.sum()), self.highs.getNumRow()
        rows = np.full(mask.shape, ABSENT, dtype=np.int64)
        if count == 0:
            return rows
        rows[mask] = first + np.arange(count)
        entries = []
        for coefficients, columns in terms:
            shape = (*mask.shape, *columns.shape[mask.ndim :])
            width = int(np.prod(shape[mask.ndim :]))
            value, column = (
                np.broadcast_to(each, shape)[mask].reshape(count, width) for each in (coefficients, columns)
            )
            row, place = np.nonzero((column != ABSENT) & (value != 0))
            entries.append((value[row, place].astype(float), row, column[row, place]))
        value, row, column = map(np.concatenate, zip(*entries, strict=True))
        other, factor = self._linked(column)
        extra = factor != 0
        value, row, column = (
            np.append(value, (value * factor)[extra]),
            np.append(row, row[extra]),
            np.append(column, other[extra]),
        )
        matrix = csr_array((value, (row, column)), shape=(count, self.highs.getNumCol()))
        matrix.data[np.abs(matrix.data) < 1e-9] = 0.0
        matrix.eliminate_zeros()
        bounds = [np.broadcast_to(np.asarray(each, dtype=float), mask.shape)[mask] for each in (lower, upper)]
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._check(self.highs.addRows(count, *bounds, matrix.nnz, starts, indices, matrix.data))
        return rows

    @property
    def size(self) -> tuple[int, int]:
        return self.highs.getNumRow(), self.highs.getNumCol()

    def cut_back(self, size: tuple[int, int]) -> None:
        """Drops the rows and columns that were added since it had this `size`. None of them may be slack."""
        for delete, first, end in zip((self.highs.deleteRows, self.highs.deleteCols), size, self.size, strict=True):
            self._check(delete(end - first, np.arange(first, end, dtype=np.int32)))

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        present = columns != ABSENT
        bounds = [np.broadcast_to(np.asarray(each, dtype=float), columns.shape)[present] for each in (lower, upper)]
        self._check(self.highs.changeColsBounds(int(present.sum()), columns[present].astype(np.int32), *bounds))

    def rewrite_equations(self, rows: Ints, coefficients: Floats, columns: Ints, right_side: Floats) -> None:
        """Changes rows in place, which keeps the basis for the next solve."""
        for row, values, places in zip(rows.tolist(), coefficients, columns, strict=True):
            others, factors = self._linked(places)
            places, values = np.append(places, others), np.append(values, values * factors)
            present = places != ABSENT
            for column, coefficient in zip(places[present].tolist(), values[present].tolist(), strict=True):
                self.highs.changeCoeff(row, column, coefficient)
        self.set_right_sides(rows, right_side)

    def set_right_sides(self, rows: Ints, values: Floats) -> None:
        for row, value in zip(rows.ravel().tolist(), values.ravel().tolist(), strict=True):
            self.highs.changeRowBounds(row, value, value)

    def set_upper_sides(self, rows: Ints, values: Floats) -> None:
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            self.highs.changeRowBounds(row, -np.inf, value)

    def shift_rows(self, rows: Ints, by: ArrayLike) -> None:
        """Moves both bounds of each row."""
        for row, step in zip(rows.tolist(), np.broadcast_to(by, rows.shape).tolist(), strict=True):
            if row != ABSENT:
                _, lower, upper, _ = self.highs.getRow(row)
                self.highs.changeRowBounds(row, lower + step, upper + step)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        present = columns != ABSENT
        self._check(self.highs.changeColsCost(int(present.sum()), columns[present].astype(np.int32), costs[present]))

    def add_costs(self, columns: Ints, costs: Floats) -> None:
        """A column that occurs twice gets both."""
        present = columns != ABSENT
        distinct, which = np.unique(columns[present], return_inverse=True)
        if len(distinct):
            now = self.highs.getCols(len(distinct), distinct.astype(np.int32))[2]
            self.set_costs(distinct, now + np.bincount(which, np.broadcast_to(costs, columns.shape)[present]))

    def scale_costs(self, factor: float) -> None:
        """Of all columns but the slack."""
        columns = np.setdiff1d(np.arange(self.highs.getNumCol()), self._slack)
        self.set_costs(columns, factor * np.array(self.highs.getLp().col_cost_)[columns])

    def allow_slack(self, allowed: bool) -> None:
        self.set_bounds(self._slack, 0.0, np.inf if allowed else 0.0)

    @property
    def uses_slack(self) -> bool:
        return bool((self.value(self._slack) > 1e-6).any())

    @property
    def slack_used(self) -> float:
        return float(self.value(self._slack).sum())

    def solve(self, clock: Clock) -> bool:
        """Whether the optimum was found in time."""
        return self._optimise(clock) == Status.kOptimal

    def avoid_slack(self, clock: Clock) -> bool | None:
        """Solves with hard constraints, as a price can be too low to keep one. Says whether that could be done.

        If not, or if it is not known (None), the last solution stays.
        """
        self.allow_slack(False)
        status = self._optimise(clock)
        self.allow_slack(True)
        return {Status.kOptimal: True, Status.kInfeasible: False}.get(status)

    def _optimise(self, clock: Clock) -> Any:
        status = self._attempt(clock, {})
        for remedy in REMEDIES:
            if status in VERDICTS:
                break
            self.highs.clearSolver()
            status = self._attempt(clock, remedy)
        if status == Status.kOptimal:
            self._solution = self.highs.getSolution()
            self.adopt(np.array(self._solution.col_value), self.highs.getObjectiveValue())
        elif status not in VERDICTS:
            record_failure(self.highs)
        return status

    def _attempt(self, clock: Clock, options: dict[str, Any]) -> Any:
        if clock.is_up:
            return Status.kTimeLimit
        usual = {name: self.highs.getOptionValue(name)[1] for name in options}
        for name, value in {**options, "time_limit": self.highs.getRunTime() + clock.left_s}.items():
            self.highs.setOptionValue(name, value)
        self._run(clock)
        for name, value in usual.items():
            self.highs.setOptionValue(name, value)
        return self.highs.getModelStatus()

    def _run(self, clock: Clock) -> None:
        if self.highs.getNumNz() < WATCH_ABOVE:
            run_highs(self.highs)
            return

        stop = threading.Event()

        def check(event: Any) -> None:
            if clock.interrupted or stop.is_set():
                event.interrupt()

        # In a thread of its own, as a second Ctrl-C would crash HiGHS if it were raised within the callback.
        self.highs.cbSimplexInterrupt.subscribe(check)
        with ThreadPoolExecutor(1) as executor:
            try:
                executor.submit(run_highs, self.highs).result()
            finally:
                stop.set()
        self.highs.cbSimplexInterrupt.unsubscribe(check)

    def adopt(self, values: Floats, objective: float) -> None:
        self._values, self.objective = np.append(values, 0.0), float(objective)

    @property
    def values(self) -> Floats:
        """The last solution as HiGHS has it."""
        return self._stored(np.arange(self.highs.getNumCol()))

    def duals(self, rows: Ints) -> Floats:
        return np.append(self._solution.row_dual, 0.0)[rows]

    def reduced_costs(self, columns: Ints) -> Floats:
        return np.append(self._solution.col_dual, 0.0)[columns]

    def value(self, columns: Ints) -> Floats:
        """In the last solution; zero for columns added since."""
        others, factors = self._linked(columns)
        return self._stored(columns) + factors * self._stored(others)

    def _stored(self, columns: Ints) -> Floats:
        return self._values[np.minimum(columns, len(self._values) - 1)]

    @staticmethod
    def _check(status: object) -> None:
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a part of the model.")
