"""Each resource's up, down and spinning reserve in MW, and the totals that the beliefs call for."""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel, Term


class ReserveColumns(NamedTuple):
    up: Ints  # [t, g], as are the next four
    non_spinning: Ints  # the up reserve of units that are off
    down: Ints
    spinning: Ints
    spill: Ints  # how far below its set point an uncertain farm spills
    held: Ints  # [t, g, k], for the products
    ramped: Ints  # [t, g, kind]: those of `up`, `spinning` and `held` that have to fit under the ramps
    lowered: Ints  # likewise, of `down` and `held`
    most_down_mw: Floats  # [t]

    @staticmethod
    def none(shape: tuple[int, int]) -> "ReserveColumns":
        absent = np.full(shape, ABSENT)
        stacked = absent[..., None]
        return ReserveColumns(
            absent, absent, absent, absent, absent, stacked[..., :0], stacked, stacked, np.zeros(shape[0])
        )

    @property
    def all_up(self) -> Ints:
        """[t, g, 2]."""
        return np.stack([self.up, self.non_spinning], axis=-1)

    def ramp_terms(self, problem: Problem) -> tuple[list[Term], list[Term]]:
        """What adds to the rise, and to the fall, from each period to the next."""
        rising, falling = list[Term]([(1.0, self.ramped[1:])]), list[Term]([(1.0, self.lowered[1:])])
        if problem.options.reserve_swing:
            rising.append((1.0, self.down[:-1]))
            falling.append((1.0, self.up[:-1]))
        return rising, falling


def add_reserve_columns(
    model: LinearModel, margins: Margins, present: Bools, most_down_mw: Floats, non_spinning_mw: Floats
) -> ReserveColumns:
    """The unit's own formulation keeps `ramped` and `down` within its limits and ramps."""
    problem, units = margins.problem, margins.problem.units
    able, products = present & units.provides_reserve, problem.products
    spins = (margins.spinning > 0) | problem.options.reserve_largest_unit
    # A renewable's down reserve is firm, so it ends at the least that the renewable can have.
    firm = np.where(
        units.renewable, problem.supply_range[0] - units.p_min, np.where(units.provides_reserve, np.inf, 0.0)
    )
    is_farm = np.isin(np.arange(problem.shape[1]), margins.farm_units)
    up = model.add_variables(able & (margins.most_up > 0)[:, None])
    spinning = model.add_variables(able & spins[:, None])
    wanted = (products.need_mw > 0) @ (products.product[:, None] == np.arange(len(products.names)))
    held = model.add_variables(present[..., None] & products.eligible & wanted[:, None])
    under_ramps = problem.options.reserve_within_ramps
    raised = held[..., products.upward & (products.like_response | under_ramps)]
    non_spinning = model.add_variables((non_spinning_mw > 0) & (margins.most_up > 0)[:, None], upper=non_spinning_mw)
    down = model.add_variables(present & (firm > 0) & (most_down_mw > 0)[:, None], upper=firm)
    return ReserveColumns(
        up=up,
        non_spinning=non_spinning,
        down=down,
        spinning=spinning,
        spill=model.add_variables(present & is_farm & (margins.down > 0)[:, None]),
        held=held,
        ramped=np.dstack([up, spinning, raised] if under_ramps else [up, raised]),
        lowered=np.dstack([down, held[..., ~products.upward & products.like_response]]),
        most_down_mw=most_down_mw,
    )


class Reserves:
    """More reserve than the belief calls for only widens what the branches must carry, so the totals are bounded."""

    def __init__(
        self, model: LinearModel, margins: Margins, on: Ints, p: Ints, columns: ReserveColumns, penalty: float
    ) -> None:
        self._model, self._margins, self._on, self._p, self._penalty = model, margins, on, p, penalty
        self._columns, self._units = columns, margins.problem.units
        self._tolerance_mw = margins.problem.options.tolerance_mw
        self._add_unit_limits()
        self.spinning_rows = self._require(margins.spinning > 0, margins.spinning, (1.0, columns.spinning))
        model.add_rows(margins.most_up > 0, (1.0, columns.all_up), upper=margins.most_up)
        if not margins.has_farms:  # whose curtailment makes the need a variable
            self._require(margins.up > self._tolerance_mw, margins.up - self._tolerance_mw, (1.0, columns.all_up))
        self._add_down_total()
        self.requirement_rows = self._add_products()
        if margins.problem.options.reserve_largest_unit:
            self._cover_largest_unit()

    def _require(self, periods: Bools, least: Floats, *terms: Term) -> Ints:
        missing = self._model.add_slack(periods, self._penalty)
        return self._model.add_rows(periods, *terms, (1.0, missing), lower=least)

    @property
    def spinning_per_load(self) -> Floats:
        """[t]: the spinning reserve that a MW more of load calls for."""
        problem = self._margins.problem
        fraction = problem.options.reserve_fraction
        binds = (self._margins.spinning > problem.reserve_mw) | (fraction * problem.load_mw >= problem.reserve_mw)
        return fraction * binds

    def _add_unit_limits(self) -> None:
        model, units, columns, on, p = self._model, self._units, self._columns, self._on, self._p
        problem = self._margins.problem
        raised, lowered = (columns.held[..., side] for side in (problem.products.upward, ~problem.products.upward))
        upward, downward = (
            ((1.0, columns.up), (1.0, columns.spinning), (1.0, raised)),
            ((1.0, columns.down), (1.0, lowered)),
        )
        stands_by, has_lowered = (
            (columns.spinning != ABSENT) | (raised != ABSENT).any(axis=-1),
            (lowered != ABSENT).any(axis=-1),
        )
        if not problem.options.reserve_within_ramps:
            model.add_rows(stands_by, *upward, (1.0, p), (-units.p_max, on), upper=0.0)
        model.add_rows(has_lowered, *downward, (-1.0, p), (units.p_min, on), upper=0.0)
        limited, most_mw = (
            units.provides_reserve & (units.max_reserve_mw < units.p_max - units.p_min),
            (-units.max_reserve_mw, on),
        )
        model.add_rows(limited & (stands_by | (columns.up != ABSENT)), *upward, most_mw, upper=0.0)
        model.add_rows(limited & (has_lowered | (columns.down != ABSENT)), *downward, most_mw, upper=0.0)
        # No unit holds more than the total, which keeps a fraction of a large unit from holding it all.
        for held, most in ((columns.up, self._margins.most_up[:, None]), (columns.down, columns.most_down_mw[:, None])):
            tighter = (held != ABSENT) & (most < np.minimum(units.max_reserve_mw, units.p_max - units.p_min))
            model.add_rows(tighter, (1.0, held), (-most, on), upper=0.0)

    def _add_down_total(self) -> None:
        margins, columns, farms = self._margins, self._columns, self._margins.farm_units
        lowest, weights = self._units.p_min, np.zeros(self._p.shape)
        weights[:, farms] = margins.sensitivities[:, margins.problem.inputs.farms]
        if margins.is_relaxed:  # a farm that gives less than its minimum takes off a surplus as well
            lowest = np.minimum(lowest, margins.problem.supply_range[0])
        self._model.add_rows(
            columns.spill != ABSENT, (1.0, self._p), (-1.0, columns.spill), (-1.0, columns.down), lower=lowest
        )
        self._model.add_rows(columns.most_down_mw > 0, (1.0, columns.down), upper=columns.most_down_mw)
        least = margins.down - self._tolerance_mw
        self._require(least > 0, least, (1.0, columns.down), (weights, columns.spill))

    def _add_products(self) -> Ints:
        """Returns the rows [t, r] of the requirements."""
        problem, units, held = self._margins.problem, self._units, self._columns.held
        products = problem.products
        for k in np.flatnonzero(np.isfinite(products.within_h)):
            ramp = units.ramp_up_mw if products.upward[k] else units.ramp_down_mw
            in_time, sharing = ramp / problem.step_h * products.within_h[k], held[..., products.no_slower[k]]
            binds = (sharing != ABSENT).any(axis=-1) & (in_time < units.p_max - units.p_min)
            self._model.add_rows(binds, (1.0, sharing), (-in_time, self._on), upper=0.0)
        by_requirement = held[..., products.product].transpose(0, 2, 1)
        return self._require(products.need_mw > 0, products.need_mw, (products.members, by_requirement))

    def _cover_largest_unit(self) -> None:
        """The others' spinning reserve replaces a unit's output and its up reserve."""
        spinning, every = self._columns.spinning, np.ones(len(self._p), dtype=bool)
        total = self._model.add_variables(every)
        self._require(every, np.zeros(len(every)), (1.0, spinning), (-1.0, total))
        own = ((1.0, self._p), (1.0, self._columns.up), (1.0, spinning))
        others = (-1.0, np.broadcast_to(total[:, None], spinning.shape))
        self._model.add_rows((spinning != ABSENT) & self._units.thermal, *own, others, upper=0.0)
