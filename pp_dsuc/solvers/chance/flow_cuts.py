"""How far a flow can move, as a linear cut in the reserves and in the farms' set points, caps and spill.

    move = the greatest (PTDF_inputs . x + PTDF_units . response(x)) over the outcomes x that the reserve covers

At a belief of 1 the cut is taken at the worst outcome, as in the cutting-set method of robust optimisation (Mutapcic
and Boyd 2009). For a bound, only outcomes count that every schedule has to cover. `quantile_cuts.py` has lower beliefs.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.curvature import curvature_range
from pp_dsuc.model.covered_flows import CoveredFlows, Effects, Worst
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.common.screening import FlowLimit
from pp_dsuc.solvers.common.tolerances import LP_FEASIBILITY, ZERO


class FlowCut(NamedTuple):
    """The move at one solution, and its slopes there."""

    mw: float
    by_up: tuple[float, float] = (0.0, 0.0)  # per MW at a unit: the first times its PTDF, plus the second
    by_down: tuple[float, float] = (0.0, 0.0)
    by_farm: Floats | float = 0.0  # [set point | cap | spill, farm]


def robust_cut(margins: Margins, covered: CoveredFlows, limit: FlowLimit, row: Effects, worst: Worst) -> FlowCut:
    """For a limit whose worst case does not fit into its room."""
    if not isinstance(margins, BoundMargins):
        return worst_case_cut(covered, row, worst) if worst.mw[0] > 0 else FlowCut(0.0)
    strongest = np.abs(covered.factors.rows(covered.factors.ptdf, np.array([limit.limit]))).max()
    return _valid_cut(margins, covered, row, strongest)


def worst_case_cut(covered: CoveredFlows, row: Effects, worst: Worst) -> FlowCut:
    """It lies below the worst case as long as the totals of reserve and the farms stay as they are."""
    response, farms = covered.response, covered.response.problem.inputs.farms
    mw, used, slope, spilled, corner = (each[0] for each in worst)
    tilted, end = (row.per_item[0] - slope * covered.hull.weights)[farms], corner[farms]
    top = np.minimum(response.ceiling, response.problem.noises[response.t].hull[1] + response.shift)[farms]
    at_floor = spilled & (tilted < 0) & (end >= response.input_floor[farms] - LP_FEASIBILITY)
    at_cap = (
        ~at_floor & (end >= top - LP_FEASIBILITY) & ((tilted > 0) | (end >= response.ceiling[farms] - LP_FEASIBILITY))
    )
    by_farm = np.array([-tilted * ~(at_cap | at_floor), tilted * at_cap, -tilted * at_floor])
    held = (used, -used * slope)
    return FlowCut(mw, by_up=held, by_farm=by_farm) if used > 0 else FlowCut(mw, by_down=held, by_farm=by_farm)


def _valid_cut(margins: BoundMargins, covered: CoveredFlows, row: Effects, strongest: float) -> FlowCut:
    """One that no schedule that holds can lie below. `strongest` is the largest PTDF of a unit.

    In the model of these margins, a reserve is what a schedule gives once the imbalance has reached the need.
    """
    response = covered.response
    t, error = response.t, margins.error_mw(response.t)
    if margins.has_farms:
        return _mildest_shortfall(margins, response, row)
    cuts = [FlowCut(0.0)]
    if error > 0:
        at_rest, short, over = (
            at_imbalance(margins, covered, row, mw)[0] for mw in (0.0, -margins.up[t], margins.down[t])
        )
        cuts.append(FlowCut(at_rest))
        cuts += [FlowCut(short + float(row.of_up[0]), by_up=(1.0, 0.0))] if margins.up[t] > 0 else []
        cuts += [FlowCut(over - float(row.of_down[0]), by_down=(-1.0, 0.0))] if margins.down[t] > 0 else []
    if error > min(margins.up[t], margins.down[t]):
        return max(cuts, key=lambda cut: cut.mw)
    for way, need, held, effect in (
        (-1.0, margins.up[t], response.up_total, row.of_up),
        (1.0, margins.down[t], response.down_total, row.of_down),
    ):
        if need > 0:
            reach = way * (1 - error / need)  # the imbalance, per MW of reserve, that is sure to be covered
            for mw, used, by_total in _valid_sides(covered, row, reach, need, held, -way * effect):
                move, slopes = mw - 2 * error * strongest, (-way * used, by_total)
                cuts.append(FlowCut(move, by_up=slopes) if way < 0 else FlowCut(move, by_down=slopes))
    return max(cuts, key=lambda cut: cut.mw)


def at_imbalance(margins: Margins, covered: CoveredFlows, rows: Effects, imbalance_mw: Floats | float) -> Floats:
    """[row]: a move by the inputs alone that some outcome with just this imbalance brings, whatever the dispatch.

    Of two outcomes that are sure to lie on either side of it, some mix has it.
    """
    none, error = np.zeros(len(rows.of_up)), margins.error_mw(covered.response.t)
    totals = (none + imbalance_mw - error, none + imbalance_mw + error)
    return np.min([covered.hull.peak(rows.per_item, none, total, total).value for total in totals], axis=0)


def _mildest_shortfall(margins: BoundMargins, response: Response, row: Effects) -> FlowCut:
    """Some outcome uses up the whole up reserve. Curtailment decides which, so it counts where it does least harm."""
    noise, t = margins.problem.noises[response.t], response.t
    signs, sizes = np.sign(response.sensitivities), np.abs(response.sensitivities)
    can_fail = np.where(signs > 0, noise.hull[0] < 0, noise.hull[1] > 0)
    if noise.aligned or not can_fail.any() or (margins.drift[t] >= sizes).any():
        return FlowCut(0.0)
    effects = -signs * row.per_item[0, : len(signs)]
    per_mw = min(float((effects / (sizes + way * margins.drift[t]))[can_fail].min()) for way in (-1, 1))
    bent = (
        np.abs(curvature_range(response.hessian, *noise.hull)).max()
        * np.abs(effects / (sizes - margins.drift[t])).max()
    )
    mw = float(row.of_up[0]) + per_mw * response.up_total - bent
    return FlowCut(mw, by_up=(1.0, per_mw)) if mw > 0 else FlowCut(0.0)


def _valid_sides(
    covered: CoveredFlows, row: Effects, reach: float, need: float, held: float, effect: Floats
) -> list[tuple[float, float, float]]:
    """For the worst outcome within the reserve, and for that at the need: the move, the share used, and a slope."""

    def from_inputs(size: float) -> float:
        imbalance = np.array([reach * size])
        return float(covered.hull.peak(row.per_item, np.zeros(1), imbalance, imbalance).value[0])

    sides = [(from_inputs(need) + float(effect[0]), 1.0, 0.0)]
    least, end = max(need - covered.response.problem.options.tolerance_mw, 0.0), reach * max(held, ZERO)
    if abs(end) > 0:
        peak = covered.hull.peak(row.per_item, -effect / end, np.array([min(end, 0.0)]), np.array([max(end, 0.0)]))
        used = float(peak.total[0] / end)
        # The total lies within the tolerance below the need. A mix of the outcomes at both ends is one for it.
        first, last = from_inputs(used * least), from_inputs(used * need)
        if np.isfinite([first, last]).all():
            by_total = (last - first) / (need - least) if need > least else 0.0
            sides.append((first + by_total * (held - least) + used * float(effect[0]), used, by_total))
    return sides
