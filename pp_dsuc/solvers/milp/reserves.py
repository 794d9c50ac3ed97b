"""Participation factors, each unit's share of the reserves, and spinning reserve.

Curtailable renewables make the units' reserve a variable: curtailing lowers the need for up reserve, and spill
stands in for down reserve. Share x reserve is then relaxed to share x the largest reserve, and pinned to a fixed
reserve only in the periods where a solution makes use of the difference.
"""

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel, Term

TANGENT_ROUNDS = 8
CLOSE_ENOUGH = 0.002  # of the largest need


class Reserves:
    def __init__(
        self, model: LinearModel, margins: Margins, on: Ints, p: Ints, room: Ints | None, penalty: float
    ) -> None:
        self._model, self._margins, self._on, self._p, self._penalty = model, margins, on, p, penalty
        self._room = room
        self._units = units = margins.problem.units
        self._responding = (p != ABSENT) & units.thermal
        self._open_up = (margins.up > 0) & margins.curtailment_helps
        self._open_down = (margins.down > 0) & (units.renewable & (units.p_max > units.p_min)).any(axis=1)
        self._tangents = np.zeros(len(p), dtype=int)
        self._add_participation()
        self._spins = (margins.spinning > 0) | margins.problem.options.reserve_largest_unit
        alone = room is not None and not margins.up.any()
        self.spinning = (
            room if room is not None and alone else model.add_variables(self._responding & self._spins[:, None])
        )
        self._require(margins.spinning > 0, margins.spinning, (1.0, self.spinning))
        self._add_up_reserve()
        self._add_down_reserve()

    def refine(self, pin: bool = True) -> bool:
        """Closes the gap to the true model where the last solution lies in it. What this adds can restrict."""
        value = self._model.value
        p, on, share = value(self._p), value(self._on), value(self.share)
        return self._refine_up(p, on, share, pin) | (pin and self._pin_down(p, on, share))

    def pin_to(self, p: Floats, periods: Bools) -> None:
        """Takes the reserve of these periods from the curtailment in p."""
        self._fix_up(periods & self._open_up, p, self._margins.up_at(p, periods))
        self._fix_down(periods & self._open_down, self._down_after_spill(p, 1.0))

    def _add_participation(self) -> None:
        model, margins = self._model, self._margins
        wanted = np.full(len(self._p), margins.problem.responds and bool(margins.problem.inputs.keys))
        self.share = model.add_variables(wanted[:, None] & self._responding)
        model.add_rows(self.share != ABSENT, (1.0, self.share), (-1.0, self._on), upper=0.0)
        unheld = model.add_slack(wanted, self._penalty * np.maximum(np.maximum(margins.up, margins.down), 1.0))
        model.add_rows(wanted, (1.0, self.share), (1.0, unheld), lower=1.0, upper=1.0)

    def _add_up_reserve(self) -> None:
        margins, opened = self._margins, self._open_up
        self._fit_above(~opened & ((margins.up > 0) | self._spins), (margins.up[:, None], self.share))
        self._up = self._relaxed_shares(opened, margins.up)
        self._fit_above(opened, (1.0, self._up))
        if opened.any():
            # A MW of curtailment saves at most a MW of reserve, and no curtailment saves the other inputs' part.
            self._add_up_tangent(opened, margins.up, margins.most_saved_per_mw, self._units.p_max)
            self._require(opened, margins.up_at(self._units.p_min), (1.0, self._up))

    def _add_down_reserve(self) -> None:
        down, opened = self._margins.down, self._open_down
        self._fit_below((down > 0) & ~opened, (down[:, None], self.share))
        held = self._relaxed_shares(opened, down)
        self._fit_below(opened, (1.0, held))
        self._require(opened, down, (1.0, held), *self._spill())

    def _refine_up(self, p: Floats, on: Floats, share: Floats, pin: bool) -> bool:
        if not self._open_up.any():
            return False
        margins, units = self._margins, self._units
        need = margins.up_at(p, self._open_up)
        headroom = units.p_max * on - p if self._room is None else self._model.value(self._room)
        room = np.minimum(headroom, units.max_reserve_mw * on.clip(1)) - self._model.value(self.spinning)
        short = self._open_up & (share * need[:, None] > np.maximum(room, 0.0) + 1e-6).any(axis=1)
        underrated = need - self._model.value(self._up).sum(axis=1) > CLOSE_ENOUGH * margins.up
        cut = short & underrated & (self._tangents < TANGENT_ROUNDS)
        self._tangents += cut
        self._add_up_tangent(cut, need, margins.up_slopes(p, cut), p)
        pinned = short & ~cut & pin
        # The least further curtailment that makes the held reserve enough, if there is any.
        p, need = margins.curtail_to(p, self._model.value(self._up).sum(axis=1), pinned)
        self._fix_up(pinned, p, need)
        return bool((cut | pinned).any())

    def _fix_up(self, periods: Bools, p: Floats, need: Floats) -> None:
        self._open_up = self._open_up & ~periods
        self._fit_above(periods, (need[:, None], self.share))
        capped = periods[:, None] & (self._margins.most_saved_per_mw > 0)
        self._model.add_rows(capped, (1.0, self._p), (-1.0, self._model.add_slack(capped, self._penalty)), upper=p)

    def _pin_down(self, p: Floats, on: Floats, share: Floats) -> bool:
        room = np.clip(p - self._units.p_min * on, 0.0, self._units.max_reserve_mw * on.clip(1))
        left = self._down_after_spill(p, on)
        short = self._open_down & (share * left[:, None] > room + 1e-6).any(axis=1)
        self._fix_down(short, left)
        return bool(short.any())

    def _down_after_spill(self, p: Floats, on: Floats | float) -> Floats:
        spill = np.maximum(p - self._units.p_min * on, 0.0) * self._units.renewable
        return np.maximum(self._margins.down - spill.sum(axis=1), 0.0)

    def _fix_down(self, periods: Bools, left: Floats) -> None:
        self._open_down = self._open_down & ~periods
        self._fit_below(periods, (left[:, None], self.share))
        self._require(periods, self._margins.down - left, *self._spill())

    def _relaxed_shares(self, periods: Bools, largest: Floats) -> Ints:
        held = self._model.add_variables(periods[:, None] & self._responding)
        self._model.add_rows(held != ABSENT, (1.0, held), (-largest[:, None], self.share), upper=0.0)
        return held

    def _add_up_tangent(self, periods: Bools, need: Floats, slopes: Floats, p: Floats) -> None:
        self._require(periods, need - (slopes * p).sum(axis=1), (1.0, self._up), (-slopes, self._p))

    def _fit_above(self, periods: Bools, held: Term) -> None:
        units, holds, terms = self._units, periods[:, None] & self._responding, (held, (1.0, self.spinning))
        if self._room is None:
            self._model.add_rows(holds, *terms, (1.0, self._p), (-units.p_max, self._on), upper=0.0)
        elif self._room is not self.spinning:
            self._model.add_rows(holds, *terms, (-1.0, self._room), upper=0.0)
        self._limit(holds, *terms)
        if self._margins.problem.options.reserve_largest_unit:
            # The others' spinning reserve replaces a unit's output and its share of the response.
            total = self._model.add_variables(periods)
            self._require(periods, np.zeros(len(periods)), (1.0, self.spinning), (-1.0, total))
            self._model.add_rows(
                holds, *terms, (1.0, self._p), (-1.0, np.broadcast_to(total[:, None], holds.shape)), upper=0.0
            )

    def _fit_below(self, periods: Bools, held: Term) -> None:
        holds = periods[:, None] & self._responding
        self._model.add_rows(holds, held, (-1.0, self._p), (self._units.p_min, self._on), upper=0.0)
        self._limit(holds, held)

    def _limit(self, holds: Bools, *terms: Term) -> None:
        units = self._units
        limited = holds & (units.max_reserve_mw < units.p_max - units.p_min)
        self._model.add_rows(limited, *terms, (-units.max_reserve_mw, self._on), upper=0.0)

    def _spill(self) -> tuple[Term, Term]:
        return (1.0 * self._units.renewable, self._p), (-self._units.p_min * self._units.renewable, self._on)

    def _require(self, periods: Bools, least: Floats, *terms: Term) -> None:
        self._model.add_rows(periods, *terms, (1.0, self._model.add_slack(periods, self._penalty)), lower=least)
