"""The outage of a unit, or of a DC line to another island, for which the running units make up.

    flow after = flow + way x (PTDF . makeup - own PTDF x lost),     sum of makeup = lost,     0 <= makeup <= room

What gave power is lost in the way +1, and the others rise. What took power is lost in the way -1, and they fall. They
share that in proportion to their room or, if a branch could not carry that, in any other shares that it can.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.branches import CUT_OFF, SIDES, Key
from pp_dsuc.model.chance_flows import ChanceFlows
from pp_dsuc.model.problem import SLACK_MW, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import headroom

HARD_OVER_PRICED = 1e3  # the weight of an overload that has no price


class Failures(NamedTuple):
    """Each is [f]. What can both give and take power has one for either way."""

    keys: list[Key]
    source: Ints  # a unit or, beyond those, a fixed end of a DC line
    way: Floats

    @staticmethod
    def of(problem: Problem) -> "Failures":
        units, outages = problem.units, problem.branches.outages
        fails = np.append(units.fails, np.ones(len(outages.fixed_keys), dtype=bool))
        gives, takes = (np.hstack([each, outages.fixed_mw]) for each in (units.p_max, units.p_min))
        falls, source = np.nonzero(fails & np.array([(gives > 0).any(axis=0), (takes < 0).any(axis=0)]))
        keys = [*units.keys, *outages.fixed_keys]
        named = [(keys[each][0].removesuffix("_from").removesuffix("_to"), keys[each][1]) for each in source]
        return Failures(named, source, SIDES[falls])

    @property
    def side(self) -> Ints:
        """0 where the others rise, and 1 where they fall."""
        return (self.way < 0).astype(np.int64)

    def makers(self, count: int) -> Bools:
        """[f, g]: all but the unit that is lost."""
        return self.source[:, None] != np.arange(count)

    def lost_mw(self, problem: Problem, t: int, p: Floats, up: Floats, down: Floats) -> Floats:
        """[f]: with the reserve for the uncertainty, which a unit may be giving when it fails."""
        fixed = problem.branches.outages.fixed_mw[t]
        ends = np.array([np.append(p + up, fixed), -np.append(p - down, fixed)])
        return ends[self.side, self.source].clip(0)

    def by_room(self, lost_mw: Floats, rooms: Floats) -> Floats:
        """[f, g]: the makeup in proportion to the rooms [rise | fall, g], as far as those go."""
        own = rooms[self.side] * self.makers(rooms.shape[1])
        return own * np.minimum(lost_mw / np.maximum(own.sum(axis=1), 1e-300), 1.0)[:, None]

    def slopes(self, problem: Problem, t: int, rows: Ints, which: Ints) -> Floats:
        """[pair, g]: what a MW of makeup adds to the flow, for pairs of a row and a failure."""
        factors = problem.branches.at(t)
        own = np.hstack([factors.ptdf[rows], factors.fixed_ptdf[rows]])[np.arange(len(rows)), self.source[which]]
        return self.way[which, None] * (factors.ptdf[rows] - own[:, None])

    def shifts(self, problem: Problem, t: int, makeup: Floats) -> Floats:
        """[l, f]: what each failure and its makeup [f, g] add to the flows."""
        factors, count = problem.branches.at(t), makeup.shape[1]
        change = np.hstack([makeup, np.zeros((len(makeup), factors.fixed_ptdf.shape[1]))])
        change[np.arange(len(makeup)), self.source] = -makeup.sum(axis=1)
        moving, active = np.flatnonzero(change[:, :count].any(axis=0)), np.flatnonzero(makeup.any(axis=1))
        change, shifts = (self.way[:, None] * change)[active], np.zeros((len(factors.ptdf), len(makeup)))
        shifts[:, active] = factors.ptdf[:, moving] @ change[:, moving].T + factors.fixed_ptdf @ change[:, count:].T
        return shifts


def emergency_limits(problem: Problem, t: int) -> Floats:
    """[l]: of the branches. A part that is cut off has to make up for its own failures."""
    branches = problem.branches
    counts = np.arange(len(branches.keys)) < branches.real
    counts[branches.real :] = [et == CUT_OFF for et, _ in branches.keys[branches.real :]]
    return np.where(counts, branches.emergency[t] * branches.rating_mw[t], np.inf)


def rooms(problem: Problem, solution: Solution) -> Floats:
    """[t, rise | fall, g]: the spinning reserve, and how far the thermal units can fall besides their reserves."""
    units, lowered = problem.units, solution.down_mw + solution.held_mw @ ~problem.products.upward
    fall = (np.minimum(solution.p_mw - units.p_min, units.max_reserve_mw) - lowered) * (solution.on & units.thermal)
    return np.stack([headroom(problem, solution) - solution.up_mw * solution.on, fall], axis=1).clip(0)


class Makeup:
    """One period's.

    Attributes
    ----------
    mw, lacking_mw
        [f, g], and [f] for what the others have no room for.
    spare_mw, worst
        [l, side]: what the `worst` failure leaves of the emergency limit, at the network's belief.
    """

    def __init__(
        self, failures: Failures, covered: ChanceFlows, flows: Floats, room: Floats, overload_mw: Floats
    ) -> None:
        """The overloads [l] are paid for anyway."""
        response, self._failures, self._covered = covered.response, failures, covered
        self._problem, self._t = problem, t = response.problem, response.t
        lost = failures.lost_mw(problem, t, response.p, response.up * response.on, response.down)
        self.mw, self._room = failures.by_room(lost, room), room[failures.side] * failures.makers(len(response.p))
        self.lacking_mw, self._overload = lost - self.mw.sum(axis=1), overload_mw
        self._left = emergency_limits(problem, t)[:, None] - flows[:, None] * SIDES
        self._moves, self._is_exact = covered.reach.copy(), np.zeros(len(flows), dtype=bool)
        pairs, allowed = np.zeros((len(flows), 2, len(lost)), dtype=bool), overload_mw
        while (new := ((spare := self._spare()) < -(allowed + SLACK_MW / 2)[:, None, None]) & ~pairs).any():
            pairs |= new
            allowed = self._share_anew(*np.nonzero(pairs))
        self.spare_mw, self.worst = spare.min(axis=2), spare.argmin(axis=2)

    def _spare(self) -> Floats:
        """[l, side, f]. A flow's move is worked out in full only where a rough bound on it does not fit."""
        left = self._left[..., None] - SIDES[:, None] * self._failures.shifts(self._problem, self._t, self.mw)[:, None]
        near = np.flatnonzero((left.min(axis=2) < self._moves).any(axis=1) & ~self._is_exact)
        if len(near) and self._problem.inputs.keys:
            self._moves[near] = self._covered.margins(self._covered.effects(near), np.zeros(2 * len(near))).reshape(
                -1, 2
            )
            self._is_exact[near] = True
        return left - self._moves[..., None]

    def _share_anew(self, rows: Ints, sides: Ints, which: Ints) -> Floats:
        """By a linear programme, for the least overloads of these rows. Returns those [l]."""
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        (failing, place), (loaded, row_of) = (np.unique(each, return_inverse=True) for each in (which, rows))
        makers = np.flatnonzero(self._room[failing].any(axis=0))
        columns = np.arange(len(failing) * len(makers)).reshape(len(failing), len(makers))
        slopes = SIDES[sides, None] * self._failures.slopes(self._problem, self._t, rows, which)[:, makers]
        size, used = columns.size + len(loaded), np.column_stack([columns[place], columns.size + row_of])
        values = np.column_stack([slopes, -np.ones(len(rows))])
        limits = coo_array((values.ravel(), (np.indices(used.shape)[0].ravel(), used.ravel())), (len(rows), size))
        sums = coo_array(
            (np.ones(columns.size), (np.indices(columns.shape)[0].ravel(), columns.ravel())), (len(failing), size)
        )
        weights = np.where(self._problem.is_hard(loaded) & self._problem.prices_overloads, HARD_OVER_PRICED, 1.0)
        least = np.append(np.zeros(columns.size), self._overload[loaded])
        most = np.append(self._room[np.ix_(failing, makers)], np.full(len(loaded), np.inf))
        found = linprog(
            np.append(np.zeros(columns.size), weights),
            *(limits, (self._left - self._moves)[rows, sides]),
            *(sums, self.mw[failing].sum(axis=1)),
            np.column_stack([least, most]),
        )
        allowed = self._overload.copy()
        if found.success:  # or the shares stay, and are judged as they are
            self.mw[np.ix_(failing, makers)], allowed[loaded] = found.x[columns].clip(0), found.x[columns.size :]
        return allowed
