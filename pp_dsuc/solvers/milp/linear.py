"""A linear model that is built from whole arrays and can grow between solves."""

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pp_dsuc.arrays import Floats, Ints

ABSENT = -1  # a column that a term skips, and whose value reads as zero
Term = tuple[ArrayLike, Ints]  # coefficients and columns


class LinearModel:
    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self._values = np.zeros(1)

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

    def add_slack(self, where: ArrayLike, price: ArrayLike) -> Ints:
        """Columns by which constraints can be missed at a price."""
        return self.add_variables(where, cost=price)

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
            value, column = (np.broadcast_to(each, shape)[mask].reshape(count, -1) for each in (coefficients, columns))
            row, place = np.nonzero((column != ABSENT) & (value != 0))
            entries.append((value[row, place].astype(float), row, column[row, place]))
        value, row, column = map(np.concatenate, zip(*entries, strict=True))
        matrix = csr_array((value, (row, column)), shape=(count, self.highs.getNumCol()))
        bounds = [np.broadcast_to(np.asarray(each, dtype=float), mask.shape)[mask] for each in (lower, upper)]
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._check(self.highs.addRows(count, *bounds, matrix.nnz, starts, indices, matrix.data))
        return rows

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        present = columns != ABSENT
        bounds = [np.broadcast_to(np.asarray(each, dtype=float), columns.shape)[present] for each in (lower, upper)]
        self._check(self.highs.changeColsBounds(int(present.sum()), columns[present].astype(np.int32), *bounds))

    def rewrite_equations(self, rows: Ints, coefficients: Floats, columns: Ints, right_side: Floats) -> None:
        """Changes rows in place, which keeps the basis for the next solve."""
        for row, values, places, value in zip(rows.tolist(), coefficients, columns, right_side.tolist(), strict=True):
            present = places != ABSENT
            for column, coefficient in zip(places[present].tolist(), values[present].tolist(), strict=True):
                self.highs.changeCoeff(row, column, coefficient)
            self.highs.changeRowBounds(row, value, value)

    def make_integer(self, columns: Ints) -> None:
        present = columns[columns != ABSENT].astype(np.int32)
        self._check(self.highs.changeColsIntegrality(len(present), present, np.ones(len(present), dtype=np.uint8)))

    def solve(self, **options: float) -> bool:
        """Whether a solution was found. `options` are HiGHS's own."""
        for name, value in options.items():
            self._check(self.highs.setOptionValue(name, value))
        self.highs.run()
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return False
        self._values = np.append(self.highs.getSolution().col_value, 0.0)
        return True

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    def value(self, columns: Ints) -> Floats:
        """In the last solution; zero for columns added since."""
        return self._values[np.minimum(columns, len(self._values) - 1)]

    @staticmethod
    def _check(status: object) -> None:
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a part of the model.")
