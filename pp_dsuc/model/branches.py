"""An island's limits on flows, in the intact grid and after outages.

A limit has one number: row l is l in the intact grid, and l + (c + 1) x rows after outage c. The rows of branches come
first. Those that follow limit a sum of flows, and hold for the intact grid only.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.axes import Axes
from pp_dsuc.model.outage_screen import pairs_at_risk

Key = tuple[str, int]  # (et, element)
# The et of a row that is no branch. The last keeps a part of the island that is cut off in balance.
INTERFACE, ANGLE, CUT_OFF = "uc_interface", "_angle", "cut_off"
# Of a branch's outages: so many have its worst overload among them, as only that of its own circuit counts in part.
WORST_OUTAGES = 2
MOST_OUTAGES = 10  # that are listed as overloading a branch at the forecast
SIDES = np.array([1.0, -1.0])  # forward and backward


def by_state(state: Ints, x: Floats, matrices: Sequence[Floats]) -> Floats:
    """x [t, ..., a] times the matrix [a, b] of each period's state. One period has a single state and no t axis."""
    if len(matrices) == 1 or np.ndim(state) == 0:
        return x @ matrices[int(np.ravel(state)[0])]
    result = np.empty((*x.shape[:-1], matrices[0].shape[1]))
    for s in np.unique(state):
        result[state == s] = x[state == s] @ matrices[s]
    return result


@dataclass(frozen=True, eq=False)
class Outages:
    keys: Annotated[list[Key], Axes("c")] = field(default_factory=list)
    # Asked for, but they split the grid in some period.
    splitting: Annotated[list[Key], Axes("splitting")] = field(default_factory=list)
    cores: Annotated[int, Axes()] = 1  # that may screen them
    # The ends of DC lines to other islands that are not scheduled, and what they feed in. The units make up for those.
    fixed_keys: Annotated[list[Key], Axes("e")] = field(default_factory=list)
    fixed_mw: Annotated[Floats, Axes("t e")] = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Factors:
    """How flows follow injections and outages in one state of the grid.

    An outage takes out up to two rows: two windings are all of a three-winding transformer, and a DC line has two ends.
    """

    ptdf: Annotated[Floats, Axes("l g")]
    input_ptdf: Annotated[Floats, Axes("l j")]  # sign included
    slack_ptdf: Annotated[Floats, Axes("l")]  # all three for a MW that is taken out where the losses are drawn
    lost: Annotated[Ints, Axes("c winding")]
    lodf: Annotated[Floats, Axes("l c winding")]  # of the lost flows that move to l
    lodf_peaks: Annotated[Floats, Axes("l block")]  # for the screen
    circuits: Annotated[Ints, Axes("c")]  # of which one trips
    fixed_ptdf: Annotated[Floats, Axes("l e")]

    def rows(self, by_branch: Floats, limits: Ints) -> Floats:
        """Anything that is linear in the flows, from [l, ...] to [limit, ...]."""
        outage, branch = np.divmod(limits, max(len(self.ptdf), 1))
        result, after = by_branch[branch], outage > 0
        if after.any():
            lost, lodf = self.lost[outage[after] - 1], self.lodf[branch[after], outage[after] - 1]
            result[after] += np.einsum("km,km...->k...", lodf, by_branch[lost])
        return result

    def shares_left(self, limits: Ints) -> Floats:
        """Of a branch that has lost one of its circuits, whose flow and rating count as if it had not."""
        (outage, branch), shares = np.divmod(limits, max(len(self.ptdf), 1)), np.ones(len(limits))
        lost, circuits = self.lost[outage[outage > 0] - 1, 0], self.circuits[outage[outage > 0] - 1]
        shares[outage > 0] = 1 - (lost == branch[outage > 0]) * (circuits > 1) / circuits
        return shares


class Offsets(NamedTuple):
    """With these, a flow reaches its rating where the AC flow does. They hold for the intact grid only."""

    shift_mw: Annotated[Floats, Axes("t l")]  # added to the flow
    cut_mw: Annotated[Floats, Axes("t l")]  # taken off the rating


@dataclass(frozen=True, eq=False)
class Branches:
    """A sum of flows counts from the middle of its range, so that one rating serves both of its sides."""

    keys: Annotated[list[Key], Axes("l")]
    real: Annotated[int, Axes()]  # how many of the rows are branches
    rating_mw: Annotated[Floats, Axes("t l")]
    emergency: Annotated[Floats, Axes("t l")]  # the factor on that after an outage
    base_flow_mw: Annotated[Floats, Axes("t l")]  # with every unit at zero
    state: Annotated[Ints, Axes("t")]
    factors: list[Factors]  # by state
    outages: Outages
    intact: Offsets | None = None

    def at(self, t: int) -> Factors:
        return self.factors[self.state[t]]

    def flows(self, p: Floats) -> Floats:
        """[t, l], in the intact grid and without `shifts`."""
        return self.base_flow_mw + by_state(self.state, p, [each.ptdf.T for each in self.factors])

    def moves(self, deviations: Floats) -> Floats:
        """[t, ..., l], for deviations [t, ..., j] before any response."""
        return by_state(self.state, deviations, [each.input_ptdf.T for each in self.factors])

    def rows(self, by_branch: Sequence[Floats], t: Ints, limits: Ints) -> Floats:
        """[k, ...] for pairs [k] of a period and a limit, from each state's [l, ...]."""
        result = np.empty((len(limits), *by_branch[0].shape[1:]))
        for s in np.unique(self.state[t]):
            own = self.state[t] == s
            result[own] = self.factors[s].rows(by_branch[s], limits[own])
        return result

    def shares_left(self, t: Ints, limits: Ints) -> Floats:
        """For pairs of a period and a limit."""
        shares = np.ones(len(limits))
        for s in np.unique(self.state[t]):
            own = self.state[t] == s
            shares[own] = self.factors[s].shares_left(limits[own])
        return shares

    def ratings(self, limits: Ints, t: int | slice = slice(None)) -> Floats:
        """[t, limit], or [limit] in one period."""
        rows = limits % max(len(self.keys), 1)
        factor = np.where(limits < len(self.keys), 1.0, self.emergency[t][..., rows])
        cut = 0.0 if self.intact is None else self._if_intact(self.intact.cut_mw[t], limits)
        return self.rating_mw[t][..., rows] * factor - cut

    def loadings(self, flow_mw: Floats) -> Floats:
        """[t, branch] in percent, from flows [t, l]."""
        return 100 * np.abs(flow_mw[:, : self.real]) / self.ratings(np.arange(self.real))

    def shifts(self, limits: Ints, t: int | slice = slice(None)) -> Floats:
        """Like `ratings`: what each limit's flow has besides its `rows`."""
        if self.intact is None:
            return np.zeros((*self.rating_mw[t].shape[:-1], len(limits)))
        return self._if_intact(self.intact.shift_mw[t], limits)

    def _if_intact(self, by_branch: Floats, limits: Ints) -> Floats:
        return by_branch[..., limits % len(self.keys)] * (limits < len(self.keys))

    def names(self, limit: int, side: int) -> tuple[str, Key, Key | None]:
        """The constraint for side 0 (forward) or 1, its element, and the outage if there is one."""
        outage, branch = divmod(limit, len(self.keys))
        (et, element), kind = self.keys[branch], "flow"
        if et.endswith(ANGLE):
            et, kind = et.removesuffix(ANGLE), "angle"
        elif et == CUT_OFF:
            et, kind = "bus", CUT_OFF
        elif et == INTERFACE:
            kind = "interface"
        after = self.outages.keys[outage - 1] if outage else None
        return f"{kind}_{('forward', 'backward')[side]}", (et, element), after

    def at_risk(
        self, t: int, flows: Floats, swings: Floats | float = 0.0, share: float = 1.0, most: int = 0
    ) -> tuple[Ints, Floats]:
        """The limits that intact flows [l] might take beyond this share of their rating, if they move by so much
        [l, side]. And the room that each side has up to that share [row]: the i-th limit has the rows 2i and 2i + 1.

        With `most`, a branch that so many outages overload without any move lacks those that cannot be as bad.
        """
        forward, backward = np.broadcast_to(swings, (len(flows), 2)).T
        rating = share * self.rating_mw[t]
        shift, cut = (0.0, 0.0) if self.intact is None else (each[t] for each in self.intact)
        limits = np.flatnonzero(np.maximum(flows + forward + shift, backward - flows - shift) > rating - share * cut)
        if self.outages.keys:
            ranges = np.array([flows, flows + (forward - backward) / 2, (forward + backward) / 2])
            limits = np.append(limits, self._after_outages(t, ranges, self.emergency[t] * rating, most))
        return limits, self.room(t, flows, limits, share)

    def overloads(self, t: int, flows: Floats) -> Floats:
        """[l]: the worst that these intact flows [l] come to, with or without an outage."""
        (limits, room), worst = self.at_risk(t, flows, most=WORST_OUTAGES), np.zeros(len(flows))
        np.maximum.at(worst, limits % len(flows), -room.reshape(-1, 2).min(axis=1) * self.at(t).shares_left(limits))
        return worst

    def room(self, t: int, flows: Floats, limits: Ints, share: float = 1.0) -> Floats:
        """[row], as in `at_risk`."""
        planned = self.at(t).rows(flows, limits) + self.shifts(limits, t)
        return (share * self.ratings(limits, t)[:, None] - planned[:, None] * SIDES).ravel()

    def _after_outages(self, t: int, ranges: Floats, rating: Floats, most: int) -> Ints:
        own = self.at(t)
        row, c = pairs_at_risk(
            own.lodf, own.lodf_peaks, own.lost, ranges, rating[: self.real], most, self.outages.cores
        )
        # An outage that leaves a flow as it is says nothing that the intact grid does not.
        is_news = own.lodf[row, c].any(axis=1) | (self.emergency[t, row] < 1) | (self.intact is not None)
        return np.sort(((c + 1) * len(self.keys) + row)[is_news])
