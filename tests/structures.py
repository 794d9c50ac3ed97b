"""Random DS structures, and brute-force ways to draw from them."""

import itertools

import numpy as np
from hypothesis import strategies as st

from pp_dsuc.evidence import DSStructure

ATOMS = 12  # every mass is a multiple of 1 / ATOMS, so that couplings are permutations


@st.composite
def structures(draw, least=-8, most=8, widest=3):
    cuts = draw(st.lists(st.integers(1, ATOMS - 1), max_size=3, unique=True))
    counts = np.diff([0, *sorted(cuts), ATOMS])
    low = np.array([draw(st.integers(4 * least, 4 * most)) / 4 for _ in counts])
    return DSStructure(low, low + [draw(st.integers(0, 4 * widest)) / 4 for _ in counts], counts / ATOMS)


def select(x, rng):
    """ATOMS equiprobable values that agree with x: ends and inner points of its focal elements, sorted."""
    low, high = (np.repeat(end, np.rint(x.mass * ATOMS).astype(int)) for end in (x.low, x.high))
    place = [np.zeros(ATOMS), np.ones(ATOMS), rng.random(ATOMS), rng.integers(0, 2, ATOMS)][rng.integers(4)]
    return np.sort(low + place * (high - low))


def couple(samples, dependence, rng):
    """[outcome, input], all equiprobable."""
    if dependence == "independent":
        return np.array(list(itertools.product(*samples)))
    if dependence == "unknown":
        orders = [np.arange(ATOMS), np.arange(ATOMS)[::-1]]
        pick = [
            rng.permutation(ATOMS) if rng.random() < 0.3 else np.roll(orders[rng.integers(2)], rng.integers(ATOMS))
            for _ in samples
        ]
        return np.column_stack([each[order] for each, order in zip(samples, pick, strict=True)])
    return np.column_stack([each[:: -1 if dependence == "opposite" and k % 2 else 1] for k, each in enumerate(samples)])


def middle_levels(count):
    return (np.arange(count) + 0.5) / count


def assert_encloses(result, outcomes, slack=1e-9):
    low, high = result.quantile(middle_levels(len(outcomes)))
    outcomes = np.sort(outcomes)
    assert (low <= outcomes + slack).all()
    assert (outcomes <= high + slack).all()


def assert_quantiles(result, lows, highs, tolerance=1e-9):
    """The result's bounds are those of these equiprobable intervals: no narrower, and hardly wider."""
    low, high = result.quantile(middle_levels(len(lows)))
    for excess in (np.sort(lows) - low, high - np.sort(highs)):
        assert excess.min() >= -1e-9
        assert excess.max() <= tolerance
