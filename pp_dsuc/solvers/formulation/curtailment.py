"""Uncertain farms: their caps, their spill, and the up reserve that they call for.

A farm gives min(supply, cap). One that is curtailed by c is capped at its set point, and any other has its cap some a
above it, or none. The need for up reserve is a quantile U(c, a), which enters by cutting planes (Kelley 1960):

    sum of up >= constant - sum over farms of sensitivity x (share x c + (1 - share) x a)

A share is how often the farm lies below its cap, among the outcomes at that quantile (Hong 2009). Below a belief of 1,
U is not convex. A model that finds schedules takes cuts that touch it, and can so be too strict elsewhere. One that
proves a bound takes cuts that lie below it everywhere.
"""

from functools import cache, partial

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence.sampling import draw
from pp_dsuc.solvers.backend.linear import ABSENT, LinearModel
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.chance.quantile_cuts import near_quantile
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import LP_FEASIBILITY, ROUNDING, ZERO
from pp_dsuc.solvers.formulation.disjunction import Disjunction
from pp_dsuc.solvers.formulation.reserves import ReserveColumns


class Curtailment(Disjunction):
    """The binary allows for a cap above the set point, and bars curtailment.

    Attributes
    ----------
    p, above, spill
        Columns [t, farm]: the set point, how far the cap lies above it, and how far the farm spills below it.
    weights
        [t, farm]: the surplus that a MW more brings.
    """

    def __init__(
        self, model: LinearModel, margins: Margins, p: Ints, reserve: ReserveColumns, anchor: Floats, penalty: float
    ) -> None:
        """No cut excludes the output `anchor` [t, g], nor that with everything curtailed."""
        problem, farms = margins.problem, margins.problem.inputs.farm_units
        self.model, self.decides, self._margins, self._up, self.p = model, p, margins, reserve.all_up, p[:, farms]
        low, self._forecast = problem.units.p_min[:, farms], problem.units.p_max[:, farms]
        least, most = (each[:, farms] for each in problem.supply_range)
        self._most_above, self.weights = most - self._forecast, margins.sensitivities[:, problem.inputs.farms]
        can_rise = (self.p != ABSENT) & (self._most_above > LP_FEASIBILITY) & problem.responds
        self.above, self.binary = model.add_variables(can_rise), model.add_variables(can_rise, upper=1.0)
        model.add_rows(can_rise, (1.0, self.above), (-self._most_above, self.binary), upper=0.0)
        model.add_rows(can_rise, (1.0, self.p), (low - self._forecast, self.binary), lower=low)
        self.spill = model.add_variables((self.p != ABSENT) & (margins.down > 0)[:, None])
        # For a bound, a farm that gives less than its minimum takes off a surplus as well.
        floor, falls = np.minimum(low, least) if margins.is_for_bound else low, (-1.0, reserve.down[:, farms])
        model.add_rows(self.spill != ABSENT, (1.0, self.p), (-1.0, self.spill), falls, lower=floor)
        self._slack = model.add_slack(has_farms := np.full(len(p), margins.has_farms), penalty)
        self._samples, self._cuts = cache(partial(_adverse_samples, margins)), np.zeros(len(p), dtype=int)
        self._anchors = [(self._forecast - each).clip(0) for each in (anchor[:, farms], low)]
        self._add_cuts(has_farms, margins.up, np.ones(self.weights.shape))

    def sides(self, values: Floats) -> Bools:
        return values[:, self._margins.problem.inputs.farm_units] >= self._forecast - LP_FEASIBILITY

    def has_both(self) -> Bools:
        return np.minimum(*self.caps()) > 0

    def caps(self) -> tuple[Floats, Floats]:
        """[t, farm] in the last solution: the curtailment, and the cap above the set point, which is inf for none."""
        curtailed, above = self._forecast - self.model.value(self.p), self.model.value(self.above)
        curtailed, above = (np.where(each > LP_FEASIBILITY, each, 0.0) for each in (curtailed, above))
        return curtailed, np.where((curtailed == 0) & (above >= self._most_above - LP_FEASIBILITY), np.inf, above)

    def refine(self, exact: bool) -> bool:
        """Adds a cut wherever the last solution holds too little up reserve."""
        margins, value = self._margins, self.model.value
        if not margins.has_farms:
            return False
        curtailed, above = self.caps()
        finite, close = np.minimum(above, self._most_above), SETTINGS.reserve_accuracy * np.abs(margins.up)
        held = value(self._up).sum(axis=(1, 2)) + margins.problem.options.tolerance_mw + value(self._slack)
        enough = held + ROUNDING + (0.0 if exact else close)
        constants, shares = np.full(len(held), -np.inf), np.zeros(curtailed.shape)
        for t in np.flatnonzero(np.isfinite(above).any(axis=1)).tolist():
            if isinstance(margins, BoundMargins):
                cut = self._valid_cut(margins, t, curtailed[t], finite[t])
            elif (need := margins.up_at(t, curtailed[t], above[t])) > enough[t]:
                # Later cuts overshoot a little, so that they come to an end.
                extra = min(need - held[t], close[t]) if self._cuts[t] >= SETTINGS.exact_reserve_cuts else 0.0
                cut = self._touching_cut(t, curtailed[t], finite[t], need + extra)
            else:
                continue
            if cut[0] - self._relief(t, cut[1], curtailed[t], finite[t]) > enough[t]:
                constants[t], shares[t] = cut
        self._add_cuts(added := np.isfinite(constants), constants, shares)
        self._cuts += added
        return bool(added.any())

    def _add_cuts(self, periods: Bools, constants: Floats, shares: Floats) -> None:
        by_output = self.weights * shares
        least = constants - self._margins.problem.options.tolerance_mw - (by_output * self._forecast).sum(axis=1)
        terms = ((1.0, self._up), (-by_output, self.p), (self.weights - by_output, self.above), (1.0, self._slack))
        self.model.add_rows(periods, *terms, lower=least)

    def _relief(self, t: int, shares: Floats, curtailed: Floats, above: Floats) -> float:
        return float(self.weights[t] @ (shares * curtailed + (1 - shares) * above))

    def _valid_cut(self, margins: BoundMargins, t: int, curtailed: Floats, above: Floats) -> tuple[float, Floats]:
        shares = self._uncapped_shares(t, curtailed, above).round(1)
        cuts = [(margins.up_with(t, each), each) for each in np.unique([shares, shares.round()], axis=0)]
        return max(cuts, key=lambda cut: cut[0] - self._relief(t, cut[1], curtailed, above))

    def _touching_cut(self, t: int, curtailed: Floats, above: Floats, need: float) -> tuple[float, Floats]:
        """It is tilted as far as an anchor requires. The steepest tilt toward an anchor is sure to pass below it."""
        shares = self._uncapped_shares(t, curtailed, above)
        for anchor in (each[t] for each in self._anchors):
            its_above = np.where(anchor > ROUNDING, 0.0, self._most_above[t])
            its_need = self._margins.up_at(t, anchor, np.where(anchor > ROUNDING, 0.0, np.inf))
            steepest = 1.0 * (anchor - curtailed > its_above - above)
            now, least = (
                need - self._relief(t, each, anchor - curtailed, its_above - above) for each in (shares, steepest)
            )
            if now > max(its_need, least) + ZERO:
                shares += (steepest - shares) * min((now - its_need) / (now - least), 1.0)
        return need + self._relief(t, shares, curtailed, above), shares

    def _uncapped_shares(self, t: int, curtailed: Floats, above: Floats) -> Floats:
        belief, (deviations, others) = self._margins.problem.options.belief_balance, self._samples(t)
        near = near_quantile(others - np.minimum(deviations + curtailed, above) @ self.weights[t], belief)
        return (deviations[near] + curtailed < above).mean(axis=0)


def _adverse_samples(margins: Margins, t: int) -> tuple[Floats, Floats]:
    """The farms' deviations [sample, farm] and the other inputs' shortfall [sample], at their adverse ends."""
    noise, inputs, sensitivities = margins.problem.noises[t], margins.problem.inputs, margins.sensitivities[t]
    ends = draw(noise, SETTINGS.slope_samples, np.random.default_rng(0)).toward(-sensitivities)
    for places, block in noise.blocks:
        if block.kind == "unknown" or (margins.problem.options.belief_balance == 1 and not block.aligned):
            signs = np.sign(sensitivities[places])
            ends[:, places] = np.sort(ends[:, places] * signs, axis=0) * signs  # all go wrong together
    return ends[:, inputs.farms], -ends @ (sensitivities * (inputs.unit < 0))
