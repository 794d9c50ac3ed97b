"""One island's commitment problem as arrays: what solvers and the evaluator both start from.

Shapes use t for periods, g for units, j for uncertain inputs and l for rated branches.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.noise import Group, Noise
from pp_dsuc.model.branches import Branches, Key
from pp_dsuc.model.options import Options

SLACK_MW = 1e-5  # by which a constraint may be missed through rounding
SLACK_H = 1e-9
HUGE = 1e9  # stands for inf, which to_json would turn into "unset"


@dataclass(frozen=True, eq=False)
class FuelCosts:
    """Per hour while on: c0 + c1 p + c2 p^2 + sum of kink_slope * max(p - kink_mw, 0)."""

    c0: Floats  # [t, g]
    c1: Floats
    c2: Floats
    kink_mw: Floats  # [g, kink]
    kink_slope: Floats

    def per_hour(self, p: Floats, t: int | slice = slice(None)) -> Floats:
        """The cost of p [..., t, g], or of p [..., g] in one period."""
        kinks = (self.kink_slope * np.maximum(p[..., None] - self.kink_mw, 0.0)).sum(axis=-1)
        return self.c0[t] + p * (self.c1[t] + self.c2[t] * p) + kinks


@dataclass(frozen=True, eq=False)
class Units:
    keys: list[Key]
    p_min: Floats  # [t, g]
    p_max: Floats  # [t, g]
    available: Bools  # [t, g]
    startup_mw: Floats  # [t, g], the cap on a first period on
    shutdown_mw: Floats  # [t, g], the cap on a last period on
    count: Ints  # [g], as are all below: 1, except where a solver has merged identical units
    must_run: Bools
    renewable: Bools  # curtailable
    thermal: Bools  # neither that nor storage, which are always on and hold no share of the response
    held_on: Bools  # through the first period, because an earlier window did not prepare its stop
    min_up_h: Floats
    min_down_h: Floats
    ramp_up_mw: Floats  # per period
    ramp_down_mw: Floats
    max_reserve_mw: Floats  # 0 unless thermal
    initial_status_h: Floats  # NaN for a free first period
    initial_p_mw: Floats  # NaN if unknown
    shutdown_cost: Floats
    tier_hours: Floats  # [g, tier], least hours off: first 0, padded with inf
    tier_cost: Floats  # [g, tier]
    fuel: FuelCosts


@dataclass(frozen=True, eq=False)
class Storage:
    """Each is a unit whose output is negative while it charges."""

    unit: Ints  # [s], as are all
    min_mwh: Floats
    max_mwh: Floats
    initial_mwh: Floats
    final_mwh: Floats  # the least
    charge_efficiency: Floats
    discharge_efficiency: Floats


@dataclass(frozen=True, eq=False)
class Inputs:
    """The uncertain inputs, as deviations of each element's own power from its forecast."""

    keys: list[Key]
    sign: Floats  # [j], +1 for generation and -1 for demand
    is_load: Bools  # [j]
    unit: Ints  # [j], the curtailable unit that the input feeds, or -1
    forecast_mw: Floats  # [t, j]
    deviations: list[tuple[DSStructure, ...]]  # [t][j]
    groups: tuple[Group, ...]

    def curtailed_mw(self, t: int, p: Floats) -> Floats:
        """[j], with the set points p [t, g]."""
        return np.where(self.unit >= 0, self.forecast_mw[t] - p[t, self.unit], 0.0)


@dataclass(frozen=True, eq=False)
class Losses:
    """z'.quadratic.z + linear.z + constant, where z is the units' output followed by the deviations."""

    quadratic: Floats  # [g + j, g + j]
    linear: Floats  # [t, g + j]
    constant: Floats  # [t]

    def at(self, p: Floats) -> Floats:
        """[t], at the forecast."""
        count = p.shape[1]
        return self.constant + (p * (self.linear[:, :count] + p @ self.quadratic[:count, :count])).sum(axis=1)

    def gradient(self, p: Floats) -> Floats:
        """[t, g + j], at the forecast."""
        return self.linear + 2 * p @ self.quadratic[: p.shape[1]]


@dataclass(frozen=True, eq=False)
class Problem:
    options: Options
    step_h: float
    demand_mw: Floats  # [t], load less fixed generation, at the forecast
    load_mw: Floats  # [t]
    reserve_mw: Floats  # [t], the least spinning reserve whatever the load
    units: Units
    storage: Storage
    inputs: Inputs
    branches: Branches
    losses: Losses

    @property
    def shape(self) -> tuple[int, int]:
        return self.units.p_max.shape

    @property
    def responds(self) -> bool:
        return self.options.balance == "reserve"

    @property
    def is_lossy(self) -> bool:
        return bool(self.losses.quadratic.any())

    def imbalance_mw(self, p: Floats) -> Floats:
        """[t]: the surplus at the forecast."""
        return p.sum(axis=1) - self.demand_mw - self.losses.at(p)

    def noise(self, t: int, p: Floats | None = None) -> Noise:
        """The deviations; given set points p [t, g], those that reach the grid, as no renewable exceeds its own."""
        symbols = list(self.inputs.deviations[t])
        for j, curtailed in enumerate(() if p is None else self.inputs.curtailed_mw(t, p)):
            if self.inputs.unit[j] >= 0:
                x = symbols[j]
                # As complex numbers, equal focal elements are quick to find.
                ends = np.minimum(x.low + curtailed, 0.0) + 1j * np.minimum(x.high + curtailed, 0.0)
                distinct, which = np.unique(ends, return_inverse=True)
                symbols[j] = DSStructure(distinct.real, distinct.imag, np.bincount(which, x.mass))
        return Noise(tuple(symbols), self.options.dependence, self.inputs.groups)

    def imbalance_forms(self, p: Floats) -> list[QuadraticForm]:
        """[t]: how the surplus, losses included, departs from its value at the forecast."""
        periods, count = self.shape
        linear = self.inputs.sign - self.losses.gradient(p)[:, count:]
        quadratic = -self.losses.quadratic[count:, count:]
        return [QuadraticForm(self.noise(t, p), 0.0, linear[t], quadratic) for t in range(periods)]

    @cached_property
    def spinning_need(self) -> list[DSStructure]:
        """[t]: the spinning reserve that the uncertain load calls for."""
        fraction, needs = self.options.reserve_fraction, []
        flat = np.zeros((len(self.inputs.keys),) * 2)
        for t, load_mw in enumerate(self.load_mw):
            need = QuadraticForm(
                self.noise(t), fraction * load_mw, np.where(self.inputs.is_load, fraction, 0.0), flat
            ).to_ds()
            least = self.reserve_mw[t]
            needs.append(DSStructure(np.maximum(need.low, least), np.maximum(need.high, least), need.mass))
        return needs


class ShadowPrices(NamedTuple):
    """EUR per MWh, from a dispatch."""

    energy: Floats  # [t], at the reference bus
    branch: Floats  # [t, l]: a bus's price rises by the sum of these times its PTDF


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's decisions. Unit g holds participation[t, g] times each of the two reserves."""

    on: Bools  # [t, g]
    p_mw: Floats  # [t, g]
    participation: Floats  # [t, g]
    reserve_up_mw: Floats  # [t]
    reserve_down_mw: Floats  # [t]
    prices: ShadowPrices | None = None
