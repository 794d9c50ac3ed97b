"""Cost curves, from pandapower's poly_cost and pwl_cost tables."""

from collections import defaultdict
from typing import Any

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe
from pp_dsuc.model.problem import FuelCosts
from pp_dsuc.study.profiles import SCHEDULED, Horizon


def cost_rows(net: Net) -> dict[Key, list[tuple[str, int]]]:
    """For each element, the (table, position) of its active-power costs."""
    rows = defaultdict(list)
    for table in ("poly_cost", "pwl_cost"):
        for position, row in enumerate(net[table].itertuples()):
            if table == "poly_cost" or row.power_type == "p":
                rows[row.et, int(row.element)].append((table, position))
    return rows


def read_fuel_costs(horizon: Horizon, keys: list[Key], may_be_free: Bools, no_load: Floats) -> FuelCosts:
    net, rows = horizon.net, cost_rows(horizon.net)
    polynomials = np.array([horizon.values("poly_cost", column, 0.0) for column in SCHEDULED["poly_cost"]])
    terms = np.zeros((3, len(horizon), len(keys)))
    kinks: list[list[tuple[float, float]]] = [[] for _ in keys]
    for g, key in enumerate(keys):
        place, found = describe(net, *key), rows.get(key, [])
        if len(found) > 1:
            raise InputError(f"{place} has {len(found)} rows in poly_cost and pwl_cost. Keep one.")
        if not found and not may_be_free[g]:
            escape = "" if key[0] == "ext_grid" else ", or set controllable=False to keep it at its p_mw"
            raise InputError(
                f"{place} has no cost. Add one with pandapower.create_poly_cost(net, {key[1]}, {key[0]!r}, "
                f"cp1_eur_per_mw=...) or create_pwl_cost{escape}."
            )
        for table, position in found:
            if table == "pwl_cost":
                terms[1, :, g], kinks[g] = _piecewise(place, net.pwl_cost.points.iloc[position])
                continue
            terms[:, :, g] = polynomials[:, :, position]
            unset = net.poly_cost.iloc[position].reindex(SCHEDULED["poly_cost"]).isna().all()
            if not np.isfinite(terms[:, :, g]).all() or (unset and not terms[:, :, g].any()):
                raise InputError(f"{place}: its poly_cost holds no finite numbers. Give its coefficients.")
    kink_mw, kink_slope = padded(kinks, (0.0, 0.0))
    return FuelCosts(terms[0] + no_load, terms[1], terms[2], kink_mw, kink_slope)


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


def _piecewise(place: str, points: Any) -> tuple[float, list[tuple[float, float]]]:
    """The first slope and the kinks. As in pandapower, the first piece runs through the origin."""
    try:
        pieces = np.array(points, dtype=float)
    except (TypeError, ValueError):
        pieces = np.empty(0)
    if pieces.ndim != 2 or pieces.shape[1] != 3 or np.isnan(pieces).any() or np.isinf(pieces[:, 2]).any():
        raise InputError(f"{place}: its pwl_cost is {points!r}. Give pieces [[from MW, to MW, EUR per MWh], ...].")
    start, end, slope = pieces.T
    if (start > end).any() or not np.allclose(start[1:], end[:-1]):
        raise InputError(f"{place}: the pieces of its pwl_cost do not join. Begin each where the last one ends.")
    return float(slope[0]), list(zip(start[1:], np.diff(slope), strict=True))
