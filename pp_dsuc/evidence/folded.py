"""A symmetric matrix with each of its distinct rows once. Units and loads on one bus have the same row of losses."""

import numpy as np
from scipy.sparse import csr_array

from pp_dsuc.arrays import Floats

LEAST_SIZE = 1000  # below which the whole matrix is quick enough


class Folded:
    def __init__(self, matrix: Floats) -> None:
        size = len(matrix)
        self._core, self._group = matrix, np.arange(size)
        if size >= LEAST_SIZE:
            known: dict[int, int] = {}
            first = np.array([known.setdefault(hash(row.tobytes()), place) for place, row in enumerate(matrix)])
            if len(known) < size and all(map(np.array_equal, matrix, (matrix[place] for place in first))):
                kept, self._group = np.unique(first, return_inverse=True)
                self._core = matrix[np.ix_(kept, kept)]
        self.is_smaller = len(self._core) < size

    def times(self, x: Floats, width: int) -> Floats:
        """x [t, n] times matrix[:n, :width]. That is a corner of the core too, as groups are in order."""
        rows, columns = self._group[: x.shape[-1]], self._group[:width]
        sums = x @ csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)))
        return (sums @ self._core[: rows.max() + 1, : columns.max() + 1])[:, columns]

    def eigenvalue_range(self) -> tuple[float, float]:
        if not self.is_smaller:
            values = np.linalg.eigvalsh(self._core)
            return float(values[0]), float(values[-1])
        root = np.sqrt(np.bincount(self._group))
        values = np.linalg.eigvalsh(self._core * np.outer(root, root))
        return min(float(values[0]), 0.0), max(float(values[-1]), 0.0)  # a repeated row adds an eigenvalue of 0
