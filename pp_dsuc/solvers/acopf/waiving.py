"""Chooses the outages that a period gives up, so that the others can be secured.

An outage has no remedy if an optimal power flow cannot secure it alone, with every unit free between zero and its
maximum and with no reserve, ramp or other rule. That optimum is local, so this is no proof.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pp_dsuc.solvers.acopf.periods import Periods
from pp_dsuc.solvers.acopf.plan import Plan
from pp_dsuc.solvers.common.clock import Clock


@dataclass(frozen=True)
class Waivers:
    """`failing` are the outages that do not hold in period t, with how far."""

    periods: Periods
    clock: Clock

    def begin(self, plan: Plan, t: int) -> None:
        """What had no remedy in the period before is tried first, as it would hold the others back."""
        suspects = np.flatnonzero(plan.no_remedy[t - 1] & ~plan.no_remedy[t]).tolist()
        plan.no_remedy[t, [c for c in suspects if self._has_no_remedy(plan, t, c)]] = True
        plan.waived[t] = plan.no_remedy[t] | plan.conflicts[t]

    def waive_the_hopeless(self, plan: Plan, t: int, failing: Mapping[int, float]) -> bool:
        """And then the worst, until the others can hold together. Says whether there were any."""
        before, tried, conflicts = plan.waived[t].copy(), set[int](), list[int]()
        while failing and not self.clock.is_up:
            hopeless = [c for c in failing if c not in tried and self._has_no_remedy(plan, t, c)]
            plan.no_remedy[t, hopeless] = plan.waived[t, hopeless] = True
            if tried and not hopeless:
                conflicts.append(c := max(failing, key=lambda c: failing[c]))
                plan.conflicts[t, c] = plan.waived[t, c] = True
            elif hopeless and len(hopeless) == len(failing) and not tried:
                break  # the others may well hold as the units are
            tried |= failing.keys()
            found = self.periods.freed(plan, t, ~plan.waived[t], self.clock)
            failing = {} if found is None else found.failing
        # One that was given up first may hold once the later ones are.
        for c in conflicts[:-1]:
            found = self.periods.freed(plan, t, ~plan.waived[t] | (np.arange(len(before)) == c), self.clock)
            plan.conflicts[t, c] = plan.waived[t, c] = found is None or not found.is_clean
        return bool((plan.waived[t] != before).any())

    def waive_the_worst(self, plan: Plan, t: int, failing: Mapping[int, float], every: bool = False) -> None:
        """Or `every` one that fails. If it is not known which do, all are waived."""
        chosen = sorted(failing, key=lambda c: -failing[c])[: None if every else 1]
        plan.waived[t, chosen or slice(None)] = True

    def _has_no_remedy(self, plan: Plan, t: int, c: int) -> bool:
        found = self.periods.freed(plan, t, np.arange(plan.waived.shape[1]) == c, self.clock)
        return found is not None and not (found.is_clean or self.clock.is_up)
