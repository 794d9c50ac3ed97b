"""Finds the series that are sums of others, by their numbers."""

import numpy as np
from scipy.optimize import nnls

from pp_dsuc.arrays import Floats

Totals = dict[int, set[int]]  # each total's column, with those of its parts. No part is a total itself
MOST_TRIED = 12  # series of which every subset is tried
MOST_SEARCHED = 100  # series among which subtotals are looked for


def find_totals(values: Floats, named: set[int]) -> Totals:
    """`values` has a column per series, and `named` are those whose name speaks of a total.

    Some subset of many series can add up to another by chance, above all in a few rows or where all have one shape.
    Such a subtotal counts only if its name or the grand total bears it out.
    """
    values = _usable_rows(values)
    live = [int(each) for each in np.argsort(np.abs(values).sum(axis=0), kind="stable") if values[:, each].any()]
    sums: Totals = {}
    for total in live if len(live) <= MOST_SEARCHED else ():
        parts = _nearest_subset(values, total, [each for each in live if each != total and each not in sums])
        if _adds_up(values, total, parts, total in named):
            sums[total] = set(parts)
    is_long = len(values) >= max(3, len(live) / 3)
    sure = {
        total: parts
        for total, parts in sums.items()
        if total in named or (is_long and _differ_in_shape(values[:, list(parts)]))
    }
    for known in (sure, sums):
        for total in live[: -MOST_TRIED - 1 : -1]:
            parts = [each for each in live if each != total and each not in known]
            has_twin = any(np.array_equal(values[:, each], values[:, total]) for each in live if each != total)
            if (total in named or not has_twin) and _adds_up(values, total, parts, total in named):
                return known | {total: set(parts)}
    return sure


def _usable_rows(values: Floats) -> Floats:
    """The distinct ones, without those that have gaps unless all do."""
    known = np.isfinite(values)
    complete = known[:, known.any(axis=0)].all(axis=1)
    return np.unique(np.where(known, values, 0.0)[complete if complete.any() else slice(None)], axis=0)


def _nearest_subset(values: Floats, total: int, others: list[int]) -> list[int]:
    whole = values[:, total]
    # A part exceeds its total only by what other parts take away.
    room = whole - np.minimum(values[:, others], 0.0).sum(axis=1) + 0.02 * np.abs(whole).max()
    others = [
        each for each in others if np.median(room - values[:, each]) >= 0 and not np.array_equal(values[:, each], whole)
    ]
    if len(others) <= MOST_TRIED:
        subsets = np.arange(2 ** len(others)) >> np.arange(len(others))[:, None] & 1
        taken = subsets[:, np.abs(values[:, others] @ subsets - whole[:, None]).sum(axis=0).argmin()]
    else:
        taken = nnls(values[:, others], whole, maxiter=100 * len(others))[0] > 0.5
    return [each for each, is_taken in zip(others, taken, strict=True) if is_taken]


def _adds_up(values: Floats, total: int, parts: list[int], is_named: bool) -> bool:
    """Within rounding, in nine of ten rows."""
    rows = np.unique(values[:, [total, *parts]], axis=0)
    rows = rows[rows.any(axis=1)]
    whole, own = rows[:, 0], rows[:, 1:]
    if not parts:
        return False
    peak, error = np.abs(whole).max(), np.quantile(np.abs(own.sum(axis=1) - whole), 0.9, method="higher")
    most = 0.05 if len(rows) >= 12 else 0.02  # a few rows come close by chance
    tolerance = np.clip((_last_digit(whole) + len(parts) * _last_digit(own)) / 2, 5e-4 * peak, most * peak)
    if is_named:
        return bool(error <= tolerance and len(parts) > 1)
    # One series that is equal to it, with zeros beside, makes no total. Nor does a single row.
    if len(rows) < 2 or (np.abs(own).max(axis=0) > 2 * error + 1e-9 * peak).sum() < 2:
        return False
    return bool(error <= 1e-9 * peak or (len(rows) > 2 and error <= min(tolerance, np.ptp(whole) / 5)))


def _last_digit(values: Floats) -> float:
    """What they seem to be rounded to."""
    steps = (10.0**power for power in range(2, -4, -1))
    return next((step for step in steps if np.allclose(values / step, np.round(values / step), 0, 1e-6)), 0.0)


def _differ_in_shape(parts: Floats) -> bool:
    """Whether they are more than rounded multiples of one series."""
    strengths = np.linalg.svd(parts, compute_uv=False)
    return bool(strengths[1] > max(1e-4 * strengths[0], _last_digit(parts) * np.sqrt(parts.size) / 2))
