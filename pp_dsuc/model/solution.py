"""What a solver decides."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import SLACK_MW, Problem

RESPONSE = ("up_mw", "down_mw", "cap_mw", "floor_mw", "held_mw")


class ShadowPrices(NamedTuple):
    """EUR per MWh, from a dispatch."""

    energy: Floats  # [t], at the reference bus
    branch: Floats  # [t, l]: a bus's price rises by the sum of these times its PTDF
    reserve: Floats  # [t]: for the spinning reserve that a MW more of load calls for
    requirement: Floats  # [t, r]
    budget: Floats  # [t, b], per unit of the budget: what one more would save


@dataclass(frozen=True, eq=False)
class Solution:
    """Each is [t, g] unless it says otherwise. `response.py` says what they mean."""

    on: Bools
    p_mw: Floats
    up_mw: Floats
    down_mw: Floats
    cap_mw: Floats  # that a renewable stays below; inf for none
    floor_mw: Floats  # down to which a renewable spills what the down reserve cannot take; inf if it does not
    held_mw: Floats  # [t, g, k], for the reserve products
    prices: ShadowPrices | None = None

    def responding_as(self, other: Solution, periods: Bools) -> Solution:
        """With the other's reserves, caps and floors in these periods [t]."""
        return replace(
            self, **{name: np.where(periods, vars(other)[name].T, vars(self)[name].T).T.copy() for name in RESPONSE}
        )

    def during(self, t: slice) -> Solution:
        prices = None if self.prices is None else ShadowPrices(*(each[t] for each in self.prices))
        return Solution(**{name: each[t] for name, each in vars(self).items() if name != "prices"}, prices=prices)

    @staticmethod
    def without_reserve(problem: Problem, on: Bools, p: Floats) -> Solution:
        """Renewables are capped at their set point where they are curtailed, or where set points never move."""
        capped = problem.units.renewable & ((p < problem.units.p_max - SLACK_MW / 10) | (not problem.responds))
        cap, floor = np.where(capped, p, np.inf), np.full(p.shape, np.inf)
        held = np.zeros((*p.shape, len(problem.products.names)))
        return Solution(on, p, np.zeros(p.shape), np.zeros(p.shape), cap, floor, held)
