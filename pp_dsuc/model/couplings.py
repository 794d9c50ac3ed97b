"""What ties chosen units together besides the balance: DC lines, reserve products and budgets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.axes import Axes
from pp_dsuc.model.branches import Key

RESERVE, BUDGET = "uc_reserve", "uc_budget"  # the net's tables


@dataclass(frozen=True, eq=False)
class Links:
    """Each end of a DC line is a unit. What arrives at one is `kept` times what leaves the other, less `loss_mw`."""

    keys: Annotated[list[Key], Axes("d")]
    ends: Annotated[Ints, Axes("d end", is_unit=True)]
    kept: Annotated[Floats, Axes("d")]
    loss_mw: Annotated[Floats, Axes("d")]

    def mismatch_mw(self, p: Floats) -> Floats:
        """[t, d, direction]: how far the outputs [t, g] are from running forward, and backward."""
        sending, receiving = p[:, self.ends], p[:, self.ends[:, ::-1]]
        return np.maximum(np.abs(receiving + self.kept[:, None] * sending + self.loss_mw[:, None]), sending)


@dataclass(frozen=True, eq=False)
class Products:
    """A MW serves one product only, but counts toward every requirement of that product which has its unit."""

    names: Annotated[list[str], Axes("k")]
    upward: Annotated[Bools, Axes("k")]
    within_h: Annotated[Floats, Axes("k")]  # in which it has to be delivered; inf for no limit
    like_response: Annotated[Bools, Axes("k")]  # has to fit under the ramps between periods, whatever the options say
    keys: Annotated[list[Key], Axes("r")]
    product: Annotated[Ints, Axes("r")]
    members: Annotated[Bools, Axes("r g", unset=False)]
    need_mw: Annotated[Floats, Axes("t r", unset=0.0)]

    @cached_property
    def eligible(self) -> Bools:
        """[g, k]."""
        return self.members.T @ (self.product[:, None] == np.arange(len(self.names)))

    @cached_property
    def no_slower(self) -> Bools:
        """[k, k]: the products that share the ramp within each one's time."""
        return (self.upward[:, None] == self.upward) & (self.within_h <= self.within_h[:, None])

    def totals(self, held_mw: Floats) -> Floats:
        """[t, r], from [t, g, k]."""
        return np.einsum("tgr,rg->tr", held_mw[..., self.product], self.members)


@dataclass(frozen=True, eq=False)
class Budgets:
    """Bounds on sums over the whole horizon, each in a unit of its own."""

    keys: Annotated[list[Key], Axes("b")]
    per_mwh: Annotated[Floats, Axes("b g", unset=0.0)]
    per_hour: Annotated[Floats, Axes("b g", unset=0.0)]  # on
    per_start: Annotated[Floats, Axes("b g", unset=0.0)]
    least: Annotated[Floats, Axes("b", unset=-np.inf)]
    most: Annotated[Floats, Axes("b", unset=np.inf)]

    @property
    def scale(self) -> Floats:
        """[b]: about what one MWh uses."""
        by_output, other = np.abs(self.per_mwh).max(axis=1), np.abs([self.per_hour, self.per_start]).max(axis=(0, 2))
        return np.where(by_output > 0, by_output, np.where(other > 0, other / 100, 1.0))

    def use(self, step_h: float, on: Bools | Floats, starts: Bools | Floats, p: Floats) -> Floats:
        """[t, b]."""
        return step_h * (p @ self.per_mwh.T + on @ self.per_hour.T) + starts @ self.per_start.T

    def around(self, used: Floats, share: Floats | float) -> "Budgets":
        """For a part that has used so much [b]. The whole has `least` and `most` to spare, of which it gets a share."""
        least, most = (
            used + np.multiply(share, spare, out=spare.copy(), where=np.isfinite(spare))
            for spare in (self.least, self.most)
        )
        return replace(self, least=least, most=most)

    def less(self, used: Floats) -> "Budgets":
        """What is left after so much [b]."""
        return replace(self, least=self.least - used, most=self.most - used)
