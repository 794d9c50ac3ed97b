"""A thermal unit's costs of production and of starts, with the repairs that UnitCommitment.jl makes on reading."""

from dataclasses import dataclass

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.io.ucjl.draft import Draft
from pp_dsuc.io.ucjl.records import Record

OUTPUTS, COSTS = "Production cost curve (MW)", "Production cost curve ($)"
DELAYS, START_COSTS = "Startup delays (h)", "Startup costs ($)"


@dataclass(frozen=True, eq=False)
class Curve:
    """Its costs are per period. Only a straight one can change over time, and the others only in their ends."""

    mw: Floats  # [point, t or 1], with two points or more
    slopes: Floats  # [piece, t or 1]
    constant: Floats  # [t or 1]: where the first piece would meet 0 MW

    @property
    def low(self) -> Floats:
        return _shortest(self.mw[0])

    @property
    def high(self) -> Floats:
        return _shortest(self.mw[-1])

    @property
    def costs_change(self) -> bool:
        return _changes(self.slopes) or _changes(self.constant)

    def pieces(self, step_h: float) -> list[list[float]]:
        """As pwl_cost has them."""
        mw = [float(self.mw[0].min()), *self.mw[1:-1, 0].tolist(), float(self.mw[-1].max())]
        return [[mw[k], mw[k + 1], slope / step_h] for k, slope in enumerate(self.slopes[:, 0].tolist())]


def read_curve(draft: Draft, name: str, unit: Record) -> Curve:
    mw, cost = unit.curve(OUTPUTS, least=0.0), unit.curve(COSTS)
    _check_pairs(unit, (OUTPUTS, COSTS), len(mw), len(cost))
    if mw.shape != cost.shape:
        mw, cost = np.broadcast_arrays(mw, cost)
    if len(mw) == 1:
        return Curve(mw[[0, 0]], np.zeros_like(mw), cost[0])
    widths, rises = mw[1:] - mw[:-1], cost[1:] - cost[:-1]
    if ((widths < 0) | ((widths == 0) & (rises != 0))).any():
        unit.refuse(f"the points of {OUTPUTS!r} do not rise", "Give them from the least output to the greatest.")
    given = rises / np.where(widths > 0, widths, 1.0)
    slopes = np.maximum.accumulate(given)
    if ((slopes - given > 1e-5) & (widths > 0)).any():
        draft.note(name, "the cost curve is not convex. As in UnitCommitment.jl, no slope is less than the one before.")
    curve = Curve(mw, slopes, cost[0] - slopes[0] * mw[0])
    if len(slopes) > 1 and (curve.costs_change or _changes(mw[1:-1])):
        unit.refuse(
            "a cost curve of several pieces that changes over time cannot be modelled",
            "Give it two points, or move only its ends along the same curve.",
        )
    return curve


def read_start_costs(draft: Draft, name: str, unit: Record, min_down_h: float) -> list[tuple[float, float]]:
    delays, costs = unit.numbers(DELAYS, [1.0]).tolist(), unit.numbers(START_COSTS, [0.0]).tolist()
    _check_pairs(unit, (DELAYS, START_COSTS), len(delays), len(costs))
    tiers = [(delays[0], costs[0])]
    for delay, cost in zip(delays[1:], costs[1:], strict=True):
        tiers.append((delay if delay > tiers[-1][0] else tiers[-1][0] + draft.step_h, max(cost, tiers[-1][1])))
    if tiers != list(zip(delays, costs, strict=True)):
        draft.note(name, "start-up delays or costs do not rise. As in UnitCommitment.jl, the later ones are raised.")
    if delays[0] > max(min_down_h, draft.step_h) and tiers[-1][1] > costs[0]:
        unit.refuse(
            f"the first of {DELAYS!r} is {delays[0]:g} but it may start after {min_down_h:g} h, and such an early "
            "start would cost as much as the coldest",
            "Make the first delay equal to 'Minimum downtime (h)', as the format asks.",
        )
    return tiers


def _check_pairs(unit: Record, keys: tuple[str, str], first: int, second: int) -> None:
    if first != second or not first:
        unit.refuse(
            f"{keys[0]!r} has {first} values and {keys[1]!r} has {second}", "Give both the same number, at least one."
        )


def _changes(values: Floats) -> bool:
    """Along the last axis, by more than rounding."""
    return values.shape[-1] > 1 and not np.allclose(values, values[..., :1], rtol=1e-9, atol=1e-9)


def _shortest(series: Floats) -> Floats:
    return series if len(series) > 1 and (series != series[0]).any() else series[:1]
