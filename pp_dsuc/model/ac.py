"""One island's AC grid and its reactive resources as arrays.

Shapes use n for nodes and r for reactive resources, besides those of a Problem.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pp_dsuc.arrays import Bools, Complex, Floats, Ints
from pp_dsuc.model.branches import Key


class Curve(NamedTuple):
    """A reactive capability curve: straight between its points, and level beyond them."""

    p_mw: Floats
    min_mvar: Floats
    max_mvar: Floats

    def at(self, p_mw: Floats | float) -> Floats:
        """[end, ...]."""
        return np.array([np.interp(p_mw, self.p_mw, each) for each in (self.min_mvar, self.max_mvar)])


class Admittances(NamedTuple):
    """In MVA per pu squared, so that voltages in pu give powers in MVA."""

    nodes: csr_array  # [n, n]
    ends: csr_array  # [2 l, n]: the current into each from end, and then into each to end


class Outage(NamedTuple):
    key: Key
    ends: Ints  # the rows of `Admittances.ends` that its branches have
    share: float  # of those branches that is lost: one of their circuits
    is_whole: bool  # no circuit is left

    @staticmethod
    def of(key: Key, ends: Ints, circuits: float) -> "Outage":
        return Outage(key, ends, 1 / max(circuits, 1), circuits <= 1)


class Steps(NamedTuple):
    """The taps and shunts [s] that are scheduled, and the entries [e] of the admittances that they change."""

    keys: list[Key]
    bounds: Floats  # [end, s]
    given: Floats  # [s]: the positions that the period's own admittances have
    owner: Ints  # [e], as are the next three
    end: Ints  # or -1 for a shunt
    node: Ints
    column: Ints
    change: Complex  # [value | slope, e, position from its lowest]

    def at(self, steps: Floats) -> tuple[Complex, Complex]:
        """[e]: the change and its slope, by cubic Hermite interpolation. Chords would make each whole step a trap."""
        above = steps - self.bounds[0]
        below = np.clip(np.floor(above), 0, np.ptp(self.bounds, axis=0) - 1).astype(np.int64)[self.owner]
        (low, first), (high, last) = (self.change[:, np.arange(len(below)), each] for each in (below, below + 1))
        x, square, cube = (
            above[self.owner] - below,
            3 * (high - low) - 2 * first - last,
            2 * (low - high) + first + last,
        )
        return low + x * (first + x * (square + x * cube)), first + x * (2 * square + 3 * x * cube)

    def added(self, to: Admittances, steps: Floats, sign: float = 1.0) -> Admittances:
        if not len(self.owner):
            return to
        change, is_end = sign * self.at(steps)[0], self.end >= 0
        ends = csr_array((change[is_end], (self.end[is_end], self.column[is_end])), to.ends.shape)
        return Admittances(to.nodes + csr_array((change, (self.node, self.column)), to.nodes.shape), to.ends + ends)


@dataclass(frozen=True, eq=False)
class Resources:
    """What gives reactive power, which counts as fed in. One that `holds_voltage` does so to keep a set point."""

    keys: list[Key]
    node: Ints  # [r], in one state of the grid; as are the next four
    unit: Ints  # or -1 for one that is not scheduled
    holds_voltage: Bools
    adjustable: Bools  # its set point can be chosen
    curves: list[Curve | None]  # of units, in place of their limits
    present: Bools  # [t, r], as are all below
    min_mvar: Floats  # -HUGE and HUGE if unset
    max_mvar: Floats
    min_vm_pu: Floats  # for its set point; -inf and inf if unset
    max_vm_pu: Floats
    vm_pu: Floats  # the set point in the net
    q_mvar: Floats

    def limits(self, t: int, chosen: Ints, p: Floats) -> Floats:
        """[end, chosen resource], at these outputs [g]."""
        ends = np.array([self.min_mvar[t, chosen], self.max_mvar[t, chosen]])
        for place, r in enumerate(chosen.tolist()):
            if (curve := self.curves[r]) is not None:
                ends[:, place] = curve.at(p[self.unit[r]])
        return ends


class Sums(NamedTuple):
    """The limited sums of flows, which count as in `Branches`. Each is [sum] unless it says otherwise."""

    weights: Floats  # [sum, l], on the power into each from end, or on the angle across
    mw_per_rad: Floats  # 0 unless it is an angle
    ptdf: Floats  # [sum, g], for DC lines
    offset_mw: Floats
    rating_mw: Floats


@dataclass(eq=False)
class AcPeriod:
    """The first four are brought up to date by what pandapower's power flow shows. Here l counts branches only."""

    admittances: Admittances
    injection_mva: Complex  # [n], of all that is neither a unit's output nor a resource's reactive power
    shunt_mw: Floats  # [n], drawn at 1 pu, and part of the admittances
    saturated: Ints  # [r]: 1 or -1 where it has let go of its voltage, and gives its most or its least instead
    state: int  # of the grid; nodes are numbered anew in each
    unit_node: Ints  # [g]
    slack_rank: Floats  # [g]: of the running units the highest is the slack. All 0 if the slack is no unit
    input_node: Ints  # [j]
    input_mvar_per_mw: Floats  # [j]
    reference: int
    start_rad: Floats  # [n]: the angles that phase shifts alone give
    min_vm_pu: Floats  # [n]; -inf and inf if unset
    max_vm_pu: Floats
    end_node: Ints  # [2 l]
    end_rating_mva: Floats  # [2 l], at 1 pu
    rated_by_current: Bools  # [2 l]
    sums: Sums
    resources: Resources
    steps: Steps
    outages: list[Outage]  # [c]: those that have to hold. One has no ends while its branch is out anyway
    parts: dict[Key, Ints]  # a cache of what they split
    emergency_mva: Floats  # [2 l]: the ratings after an outage
    emergency_vm_pu: tuple[float, float]
    enforces_mvar: bool  # pandapower lets go of a voltage at a reactive limit

    def admittances_at(self, steps: Floats) -> Admittances:
        return self.steps.added(self.admittances, steps)

    @property
    def node_count(self) -> int:
        return len(self.min_vm_pu)


AcProblem = list[AcPeriod]
