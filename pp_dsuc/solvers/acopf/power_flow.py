"""AC power flow by Newton's method in polar form (Tinney and Hart 1967), with a distributed slack.

    V conj(Y V) = injection + mismatch x slack share

The same Jacobian says how the solution moves with the injections and with the voltages of the PV nodes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from pp_dsuc.arrays import Bools, Complex, Floats

MOST_STEPS = 25
EXACT = 1e-9  # of the largest injection


@dataclass(frozen=True, eq=False)
class State:
    voltage: Complex  # [n]
    mismatch_mw: float  # what the slack adds
    factors: Any  # of a Jacobian at or near this state


class PowerFlow:
    """The unknowns are all angles, all magnitudes and the slack's MW. A PV node's reactive balance gives way to
    its set point, and the last equation fixes the reference's angle. So the Jacobian's pattern never changes."""

    def __init__(self, admittance: csr_array, is_pv: Bools, slack: Floats, reference: int) -> None:
        """`slack` [n] is each node's share of the mismatch."""
        self.admittance, self.is_pv, self.slack, self._reference = admittance, is_pv, slack, reference
        entries, count = admittance.tocoo(), len(is_pv)
        self._from, self._to, self._values, nodes = entries.row, entries.col, entries.data, np.arange(count)
        row, column = np.append(entries.row, nodes), np.append(entries.col, nodes)
        self._free, self._takers = ~is_pv[row], np.flatnonzero(slack)
        free_row, free_column, fixed = count + row[self._free], column[self._free], count + np.flatnonzero(is_pv)
        rows = np.concatenate([row, row, free_row, free_row, fixed, self._takers, [2 * count]])
        columns = [column, count + column, free_column, count + free_column, fixed, 0 * self._takers + 2 * count]
        places, self._slot = np.unique(
            np.concatenate([*columns, [reference]]) * (2 * count + 1) + rows, return_inverse=True
        )
        by_column, self._indices = np.divmod(places, 2 * count + 1)
        self._starts = np.searchsorted(by_column, np.arange(2 * count + 2))

    def solve(self, injection: Complex, vm_pu: Floats, start: Complex, factors: Any = None) -> State | None:
        """None if it diverges. The `factors` of a nearby state are used for as long as they do well."""
        count, angle = len(start), np.angle(start)
        magnitude, mismatch = np.where(self.is_pv, vm_pu, np.abs(start)), 0.0
        exact, before = EXACT * max(np.abs(injection).max(), 1e-3), np.inf
        for _ in range(MOST_STEPS):
            voltage = magnitude * np.exp(1j * angle)
            error = self.power(voltage) - injection - mismatch * self.slack
            errors = np.concatenate([error.real, np.where(self.is_pv, 0.0, error.imag), [0.0]])
            if not np.isfinite(size := np.abs(errors).max()) or magnitude.min() < 0.3:
                return None
            if size < exact or before < size < 1e3 * exact:
                return State(voltage, mismatch, factors)
            if factors is None or size > 0.2 * before:
                try:
                    factors = self.factorise(voltage)
                except RuntimeError:  # singular
                    return None
            step, before = factors.solve(errors), size
            angle, magnitude, mismatch = angle - step[:count], magnitude - step[count:-1], mismatch - step[-1]
        return None

    def power(self, voltage: Complex) -> Complex:
        return voltage * np.conj(self.admittance @ voltage)

    def factorise(self, voltage: Complex) -> Any:
        terms = voltage[self._from] * np.conj(self._values * voltage[self._to])
        power, size = self.power(voltage), np.abs(voltage)
        by_angle, by_size = 1j * np.append(-terms, power), np.append(terms / size[self._to], power / size)
        reactive, ones = (by_angle.imag[self._free], by_size.imag[self._free]), np.ones(self.is_pv.sum())
        values = np.concatenate([by_angle.real, by_size.real, *reactive, ones, -self.slack[self._takers], [1.0]])
        shape = (2 * len(voltage) + 1,) * 2
        return splu(csc_array((np.bincount(self._slot, values), self._indices, self._starts), shape))

    def moves(self, state: State, causes: Floats) -> tuple[Complex, Floats, State]:
        """How the voltages [n, cause] and the mismatch [cause] move, and the state with its exact factors.

        `causes` [2 n, cause] are MW at each node, and then its Mvar or, at a PV node, its voltage.
        """
        factors, count = self.factorise(state.voltage), len(state.voltage)
        steps = factors.solve(np.vstack([causes, np.zeros(causes.shape[1])]))
        voltage = state.voltage[:, None] * (1j * steps[:count] + steps[count:-1] / np.abs(state.voltage)[:, None])
        return voltage, steps[-1], State(state.voltage, state.mismatch_mw, factors)
