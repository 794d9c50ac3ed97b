"""Cost curves, from pandapower's poly_cost and pwl_cost tables."""

from collections import defaultdict
from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import DC_ENDS, Key, Net, describe
from pp_dsuc.model.problem import FuelCosts
from pp_dsuc.study.time.profiles import SCHEDULED, Horizon

Breakpoints = list[tuple[float, float]]  # the MW at which a slope changes, and by how much
CONSUMERS = {"load": "load", "storage": "storage", DC_ENDS[0]: "dcline"}  # units whose cost is on what they draw


def cost_rows(net: Net) -> dict[Key, list[tuple[str, int]]]:
    """For each element, the (table, position) of its active-power costs."""
    rows = defaultdict(list)
    for table in ("poly_cost", "pwl_cost"):
        for position, row in enumerate(net[table].itertuples()):
            if table == "poly_cost" or row.power_type == "p":
                rows[row.et, int(row.element)].append((table, position))
    return rows


def read_fuel_costs(horizon: Horizon, keys: list[Key], no_load: Floats, limits: tuple[Floats, Floats]) -> FuelCosts:
    net, rows = horizon.net, cost_rows(horizon.net)
    polynomials = np.array([horizon.values("poly_cost", column, 0.0) for column in SCHEDULED["poly_cost"]])
    terms = np.zeros((3, len(horizon), len(keys)))
    breakpoints: list[Breakpoints] = [[] for _ in keys]
    for g, key in enumerate(keys):
        place, found = describe(net, *key), rows.get((CONSUMERS.get(key[0], key[0]), key[1]), [])
        if len(found) > 1:
            raise InputError(f"{place} has {len(found)} rows in poly_cost and pwl_cost. Keep one.")
        for table, position in found:
            if table == "pwl_cost":
                terms[1, :, g], breakpoints[g] = _piecewise(place, net.pwl_cost.points.iloc[position])
                continue
            terms[:, :, g] = polynomials[:, :, position]
            unset = net.poly_cost.iloc[position].reindex(SCHEDULED["poly_cost"]).isna().all()
            if not np.isfinite(terms[:, :, g]).all() or (unset and not terms[:, :, g].any()):
                raise InputError(f"{place}: its poly_cost holds no finite numbers. Give its coefficients.")
        if key[0] in CONSUMERS:
            span = float(limits[0][:, g].min()), float(limits[1][:, g].max())
            breakpoints[g] = _turn_round(horizon, place, terms[:, :, g], breakpoints[g], span)
    breakpoint_mw, slope_rise = padded(breakpoints, (0.0, 0.0))
    return FuelCosts(terms[0] + no_load, terms[1], terms[2], breakpoint_mw, slope_rise)


def _turn_round(
    horizon: Horizon, place: str, terms: Floats, breakpoints: Breakpoints, span: tuple[float, float]
) -> Breakpoints:
    """From a cost of what is drawn to one of the output, which lies in `span`. The terms [3, t] change in place.

    pandapower documents a function of p_mw, but its OPF only negates the curve. That agrees for a straight line. We
    follow the OPF where its curve is convex, as only then it solves it, and else the documentation.
    """
    is_bent = terms[2].any() or any(rise for _, rise in breakpoints)
    inside = terms[2].any() or any(span[0] < mw < span[1] for mw, rise in breakpoints if rise)
    as_in_opf = inside and (terms[2] <= 0).all() and all(rise <= 0 for _, rise in breakpoints)
    if is_bent and not as_in_opf:
        horizon.notes.append(
            f"{place}: its cost is read as a function of its p_mw. rundcopp negates the curve instead."
        )
    elif is_bent:
        horizon.notes.append(f"{place}: as in rundcopp, its cost is the negated curve at minus its p_mw.")
    if terms[0].any():
        horizon.notes.append(f"{place}: as in rundcopp, its cp0_eur counts with the opposite sign.")
    terms[:2] *= -1
    if as_in_opf:
        terms[2] *= -1
        return [(mw, -rise) for mw, rise in breakpoints]
    terms[0] -= sum(mw * rise for mw, rise in breakpoints)
    terms[1] -= sum(rise for _, rise in breakpoints)
    return [(-mw, rise) for mw, rise in reversed(breakpoints)]


def padded(pairs: list[list[tuple[float, float]]], filler: tuple[float, float]) -> Floats:
    """Ragged lists of pairs as an array [2, list, longest]."""
    longest = max(map(len, pairs), default=0)
    filled = [each + [filler] * (longest - len(each)) for each in pairs]
    return np.ascontiguousarray(np.array(filled, dtype=float).reshape(len(pairs), longest, 2).transpose(2, 0, 1))


def pieces_through(points: Floats) -> tuple[list[list[float]], float]:
    """The pwl_cost points of the curve through [(MW, cost), ...], and the no-load cost that it needs besides."""
    if len(points) == 1:
        return [[points[0, 0], points[0, 0], 0.0]], float(points[0, 1])
    if (np.diff(points[:, 0]) <= 0).any():
        raise ValueError("the outputs of its cost points do not rise")
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    return np.column_stack([points[:-1, 0], points[1:, 0], slopes]).tolist(), float(
        points[0, 1] - slopes[0] * points[0, 0]
    )


def _piecewise(place: str, points: Any) -> tuple[float, Breakpoints]:
    """The first slope and the breakpoints. As in pandapower, the first piece runs through the origin."""
    try:
        pieces = np.array(points, dtype=float)
    except (TypeError, ValueError):
        pieces = np.empty(0)
    if pieces.ndim != 2 or pieces.shape[1] != 3 or np.isnan(pieces).any() or np.isinf(pieces[:, 2]).any():
        raise InputError(f"{place}: its pwl_cost is {points!r}. Give pieces [[from MW, to MW, EUR per MWh], ...].")
    start, end, slope = pieces.T
    if (start > end).any():
        raise InputError(
            f"{place}: a piece of its pwl_cost runs backward. Give them from the lowest MW to the highest."
        )
    if not np.allclose(start[1:], end[:-1]):
        raise InputError(f"{place}: the pieces of its pwl_cost do not join. Begin each where the last one ends.")
    return float(slope[0]), list(zip(start[1:], np.diff(slope), strict=True))
