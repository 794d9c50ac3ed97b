import itertools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from structures import ATOMS, assert_encloses, assert_quantiles, couple, select, structures

from pp_dsuc import InputError
from pp_dsuc.evidence import DSStructure, add, divide, multiply, subtract, to_ds, total

DEPENDENCES = ["independent", "perfect", "opposite", "unknown"]
OPERATIONS = {add: operator.add, subtract: operator.sub, multiply: operator.mul, divide: operator.truediv}
every_operation = pytest.mark.parametrize("operation", OPERATIONS, ids=lambda each: each.__name__)
divisors = structures(least=1) | structures(most=-4)


def slices(x):
    """ATOMS equiprobable intervals, with each end sorted on its own."""
    return np.column_stack([np.sort(np.repeat(end, np.rint(x.mass * ATOMS).astype(int))) for end in (x.low, x.high)])


def corner_range(function, pairs):
    corners = np.array([[function(a, b) for a in first for b in second] for first, second in pairs])
    return corners.min(axis=1), corners.max(axis=1)


@pytest.mark.slow
@every_operation
@pytest.mark.parametrize("dependence", DEPENDENCES)
@given(data=st.data(), seed=st.integers(0, 999))
def test_operations_enclose_every_outcome(operation, dependence, data, seed):
    x, y = data.draw(structures()), data.draw(divisors if operation is divide else structures())
    result, rng = operation(x, y, dependence), np.random.default_rng(seed)
    for _ in range(10):
        assert_encloses(result, OPERATIONS[operation](*couple([select(x, rng), select(y, rng)], dependence, rng).T))


@pytest.mark.slow
@every_operation
@pytest.mark.parametrize("dependence", DEPENDENCES[:3])
@given(data=st.data())
def test_known_dependence_is_no_wider_than_brute_force(operation, dependence, data):
    x, y = data.draw(structures()), data.draw(divisors if operation is divide else structures())
    if dependence == "independent":
        atoms = [np.repeat(np.column_stack([z.low, z.high]), np.rint(z.mass * ATOMS).astype(int), 0) for z in (x, y)]
        pairs = itertools.product(*atoms)
    else:
        pairs = zip(slices(x), slices(y)[:: 1 if dependence == "perfect" else -1], strict=True)
    assert_quantiles(operation(x, y, dependence), *corner_range(OPERATIONS[operation], pairs))


@pytest.mark.slow
@every_operation
@given(seed=st.integers(0, 9999), positive=st.booleans())
def test_unknown_dependence_is_the_envelope_of_all_pairings(operation, seed, positive):
    rng = np.random.default_rng(seed)
    x, y = (rng.uniform(0.5 if positive else -5, 5, (5, 1)) + [0, 1] * rng.random((5, 1)) for _ in range(2))
    y = y + 6 * (operation is divide)
    ranges = [corner_range(OPERATIONS[operation], zip(x, other, strict=True)) for other in itertools.permutations(y)]
    lows, highs = np.sort(ranges, axis=2).transpose(1, 0, 2)
    result = operation(DSStructure(*x.T), DSStructure(*y.T), "unknown")
    assert_quantiles(result, lows.min(axis=0), highs.max(axis=0))


@pytest.mark.parametrize("dependence", DEPENDENCES)
@given(st.lists(structures(), min_size=1, max_size=3), st.integers(0, 999))
def test_sums_of_several_terms_enclose_every_outcome(dependence, terms, seed):
    rng = np.random.default_rng(seed)
    assert_encloses(total(terms, dependence), couple([select(x, rng) for x in terms], dependence, rng).sum(axis=1))


def test_the_lattice_encloses_the_full_product_closely():
    rng = np.random.default_rng(1)
    ends = [np.sort(rng.normal(size=(2, 90)) * scale, axis=0) for scale in (1, 3, 10)]
    lows, highs = (sum(np.ix_(*(each[side] for each in ends))).ravel() for side in (0, 1))
    result = total([DSStructure(*each) for each in ends])
    assert_quantiles(result, lows, highs, tolerance=np.ptp(result.support) / 1000)


def test_five_hundred_inputs_stay_tight_and_keep_their_support():
    result, levels = total([to_ds(stats.uniform(), 100)] * 500), np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    deviation = np.sqrt(500 / 12)
    exact, (low, high) = stats.norm(250, deviation).ppf(levels), result.quantile(levels)
    assert (low < exact - 2.4).all()  # the slices alone are 500 x 0.01 wide
    assert (high > exact + 2.4).all()
    assert (high - low).max() < 5 + 0.2 * deviation
    assert result.support == pytest.approx((0, 500))


def test_bad_operands_are_refused():
    with pytest.raises(InputError, match="holds 0"):
        divide(DSStructure(1, 2), DSStructure(-1, 1))
    with pytest.raises(InputError, match="Did you mean 'independent'"):
        add(DSStructure(1, 2), DSStructure(1, 2), "independant")
