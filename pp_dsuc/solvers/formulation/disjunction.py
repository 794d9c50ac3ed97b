"""Either-or rules besides the statuses, each with a binary: x in A or x in B (Balas 1979).

The binary seldom matters, as doing both is mostly wasteful. So a linear programme leaves it between 0 and 1, and fixes
it only where its solution has it both ways. Branch and bound takes it as an integer.
"""

from abc import ABC, abstractmethod

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.solvers.backend.linear import ABSENT, LinearModel


class Disjunction(ABC):
    model: LinearModel
    decides: Ints  # [t, g]: the columns whose values say which side holds
    binary: Ints  # [t, ...]

    @abstractmethod
    def sides(self, values: Floats) -> Bools:
        """The value of each binary, where the deciding columns have these values."""

    @abstractmethod
    def has_both(self) -> Bools:
        """By binary: whether the last solution lies on neither side."""

    def fix(self, values: Floats, where: Bools | bool = True) -> None:
        self.model.set_bounds(np.where(where, self.binary, ABSENT), sides := self.sides(values), sides)

    def settle(self, hint: Floats | None) -> bool:
        """Where the last solution has it both ways, takes the hint's side or else its own. Says whether it did."""
        if not (self.binary != ABSENT).any():
            return False
        both = self.has_both() & (self.binary != ABSENT)
        self.fix(self.model.value(self.decides) if hint is None else hint, both)
        return bool(both.any())

    def release(self) -> None:
        self.model.set_bounds(self.binary, 0.0, 1.0)

    def round_into(self, start: Floats) -> None:
        """Sets the binaries among all the values of the last solution."""
        if (mask := self.binary != ABSENT).any():
            start[self.binary[mask]] = self.sides(self.model.value(self.decides))[mask]
