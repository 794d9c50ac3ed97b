"""Arithmetic on DS structures. Results are not condensed, so their beliefs lose nothing."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.curvature import MANY
from pp_dsuc.evidence.dependence import (
    Dependence,
    aligned_boxes,
    alternating,
    any_pairing,
    check_dependence,
    negated_left,
    product_boxes,
)
from pp_dsuc.evidence.edge import EXACT_PAIRS, Edge, frechet, frechet_sum, independent_sum
from pp_dsuc.evidence.structure import FOCAL_ELEMENTS, DSStructure, PBox, pbox_between, precise_source, thinly_sliced
from pp_dsuc.evidence.terms import Terms

LARGEST_FACTOR = 1000


def total(terms: Sequence[DSStructure], dependence: Dependence = "independent") -> DSStructure:
    """Add up any number of uncertain terms.

    Independent terms are added exactly up to 40,000 combinations of their intervals. Beyond that, and for terms that
    remember their distributions, the result is a p-box. It is wider than the true one by about a hundredth of the sum's
    standard deviation, however many terms there are.

    Parameters
    ----------
    terms : list of DSStructure
        The terms. `to_ds` makes them from any other kind of input.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How they move together: not at all, at the same quantile, each against the one before it, or in any way.

    Returns
    -------
    DSStructure
        It encloses the sum, which is 0 if there are no terms.

    Raises
    ------
    InputError
        If the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> farm = ev.DSStructure([0, 10], [10, 20])  # below or above 10 MW, with even odds
    >>> ev.total([farm] * 3).belief(low=10), ev.total([farm] * 3, "perfect").belief(low=10)
    (0.875, 0.5)
    """
    check_dependence(dependence)
    if not terms:
        return DSStructure(0.0, 0.0)
    if dependence == "independent" and (sum(len(x) > 1 for x in terms) >= MANY or goes_by_laws(terms)):
        laws, ones = Terms([x._source for x in terms]), np.ones(len(terms))
        return pbox_between(-laws.upper(-ones), laws.upper(ones))
    terms = list(map(thinly_sliced, terms))
    if dependence in ("perfect", "opposite"):
        low, high, mass = aligned_boxes(terms, alternating(len(terms), dependence))
    elif dependence == "independent" and math.prod(map(len, terms)) <= EXACT_PAIRS:
        low, high, mass = product_boxes(terms)
    else:
        return sum_of_edges([negated_left(x) for x in terms], [x._right for x in terms], dependence)
    return DSStructure(low.sum(axis=1), high.sum(axis=1), mass)


def goes_by_laws(terms: Sequence[DSStructure]) -> bool:
    """For a few independent terms. Listing all combinations suits fuzzy numbers, as it keeps their ends together."""
    if any(precise_source(x) for x in terms):
        return True
    return any(x._is_finer for x in terms) and math.prod(map(len, terms)) > EXACT_PAIRS


def sum_of_edges(negated_lefts: Sequence[Edge], rights: Sequence[Edge], dependence: Dependence) -> PBox:
    add_up = independent_sum if dependence == "independent" else frechet_sum
    return pbox_between(-add_up(negated_lefts), add_up(rights))


def add(x: DSStructure, y: DSStructure, dependence: Dependence = "independent") -> DSStructure:
    """Add two uncertain numbers.

    Parameters
    ----------
    x, y : DSStructure
        The terms.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How the two move together: not at all, at the same quantile, at mirrored quantiles, or in any way.

    Returns
    -------
    DSStructure
        It encloses x + y.

    Raises
    ------
    InputError
        If the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> ev.add(ev.DSStructure(1, 2), ev.DSStructure(10, 20)).support
    (11.0, 22.0)
    """
    return total([x, y], dependence)


def subtract(x: DSStructure, y: DSStructure, dependence: Dependence = "independent") -> DSStructure:
    """Subtract one uncertain number from another.

    Parameters
    ----------
    x, y : DSStructure
        The number, and what is taken from it.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How the two move together: not at all, at the same quantile, at mirrored quantiles, or in any way.

    Returns
    -------
    DSStructure
        It encloses x - y.

    Raises
    ------
    InputError
        If the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> ev.subtract(ev.DSStructure(10, 20), ev.DSStructure(1, 2)).support
    (8.0, 19.0)
    """
    return total([x, -y], _reversed(dependence))


def multiply(x: DSStructure, y: DSStructure, dependence: Dependence = "independent") -> DSStructure:
    """Multiply two uncertain numbers.

    Parameters
    ----------
    x, y : DSStructure
        The factors.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How the two move together: not at all, at the same quantile, at mirrored quantiles, or in any way.

    Returns
    -------
    DSStructure
        It encloses their product.

    Raises
    ------
    InputError
        If the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> ev.multiply(ev.DSStructure(-1, 2), ev.DSStructure(10, 20)).support
    (-20.0, 40.0)
    """
    check_dependence(dependence)
    if dependence == "unknown":
        return _frechet_product(x, y)
    if dependence == "independent":
        factors = [z if len(z) <= LARGEST_FACTOR else z.condense(LARGEST_FACTOR) for z in (x, y)]
        low, high, mass = product_boxes(factors)
    else:
        low, high, mass = aligned_boxes([x, y], alternating(2, dependence))
    return DSStructure(*_interval_product(low, high), mass)


def divide(x: DSStructure, y: DSStructure, dependence: Dependence = "independent") -> DSStructure:
    """Divide one uncertain number by another.

    Parameters
    ----------
    x, y : DSStructure
        The dividend and the divisor.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How the two move together: not at all, at the same quantile, at mirrored quantiles, or in any way.

    Returns
    -------
    DSStructure
        It encloses x / y.

    Raises
    ------
    InputError
        If the divisor's range holds 0, or the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> ev.divide(ev.DSStructure(10, 20), ev.DSStructure(2, 4)).support
    (2.5, 10.0)
    """
    low, high = y.support
    if low <= 0 <= high:
        raise InputError(f"The divisor ranges over [{low:g}, {high:g}], which holds 0. Keep it to one sign.")
    return multiply(x, DSStructure(1 / y.high, 1 / y.low, y.mass), _reversed(dependence))


def frechet_by_cells(x: DSStructure, y: DSStructure, bounds: Callable[[Floats, Floats], tuple[Floats, Floats]]) -> PBox:
    """Bounds under unknown dependence for any function, given its `bounds` on boxes."""
    count = min(math.lcm(len(x), len(y)), FOCAL_ELEMENTS)
    equal = all(np.ptp(z.mass) < 1e-12 and count % len(z) == 0 for z in (x, y))
    if equal:
        sliced = [DSStructure(*np.repeat([z.low, z.high], count // len(z), axis=1)) for z in (x, y)]
    else:
        count = FOCAL_ELEMENTS
        sliced = [x.condense(count), y.condense(count)]
    low, high = bounds(*product_boxes(sliced)[:2])
    return any_pairing(low.reshape(count, count), high.reshape(count, count))


def _reversed(dependence: Dependence) -> Dependence:
    """The dependence after a falling function is applied to one side."""
    if dependence in ("perfect", "opposite"):
        return "opposite" if dependence == "perfect" else "perfect"
    return dependence


def _interval_product(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    corners = np.array([a[:, 0] * b[:, 1] for a in (low, high) for b in (low, high)])
    return corners.min(axis=0), corners.max(axis=0)


def _frechet_product(x: DSStructure, y: DSStructure) -> DSStructure:
    if x.support[0] < 0 or y.support[0] < 0:
        return frechet_by_cells(x, y, _interval_product)
    left = -frechet(negated_left(x), negated_left(y), lambda a, b: -a * b)
    return pbox_between(left, frechet(x._right, y._right, np.multiply))
