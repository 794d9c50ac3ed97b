"""Sums of many inputs, against distributions that are known exactly."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.curvature import flat
from pp_dsuc.evidence.hull import Hull, Part
from pp_dsuc.evidence.noise import Noise

LEVELS = np.array([1e-8, 1e-4, 0.05, 0.5, 0.9, 0.999, 1 - 1e-8])


@pytest.mark.slow
@pytest.mark.parametrize(("count", "share"), [(64, 0.5), (200, 0.01), (1125, 0.3), (3000, 0.999)])
def test_two_binomials_are_enclosed_closely(count, share):
    noise = Noise((DSStructure([0, 1], [0, 1], [1 - share, share]),) * count)
    many, few = np.arange(count - 2), np.arange(4)
    exact = DSStructure(
        *[np.add.outer(np.pi * many, -40 * few).ravel()] * 2,
        np.outer(binom.pmf(many, count - 3, share), binom.pmf(few, 3, share)).ravel(),
    ).quantile(LEVELS)[0]
    linear = np.append(np.full(count - 3, np.pi), [-40] * 3)
    found = QuadraticForm(noise, 0.0, linear, flat(count)).to_ds()
    (low, high), most = found.quantile(LEVELS), 0.005 * np.abs(linear).sum()
    assert (low <= exact).all() and (exact <= high).all()
    assert (high - exact)[1:-1].max() < most and (exact - low)[1:-1].max() < most
    assert found.support == pytest.approx((-120, np.pi * (count - 3)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_curved_form_of_unequal_intervals_encloses_its_samples(seed):
    rng, count, samples = np.random.default_rng(seed), 80, 20_000
    ends = np.sort(rng.normal(0, 1, (count, 5, 2)), axis=-1) * rng.lognormal(0, 1, (count, 1, 1))
    ends[..., 1] = ends[..., 0] + 0.02 * (ends[..., 1] - ends[..., 0])
    root, linear = rng.normal(0, 0.01, (count, 4)), rng.normal(0, 1, count)
    quadratic = root * rng.choice([-1, 1], 4) @ root.T
    found = QuadraticForm(Noise(tuple(DSStructure(*each.T) for each in ends)), 0.0, linear, quadratic).to_ds()
    for end in (linear > 0, linear < 0):
        x = ends[np.arange(count), rng.integers(5, size=(samples, count)), end.astype(int)]
        values = x @ linear + ((x @ quadratic) * x).sum(axis=1)
        lower, upper = found.cdf(np.quantile(values, levels := np.linspace(0.01, 0.99, 50)))
        assert (lower <= levels + 0.012).all() and (levels - 0.012 <= upper).all()
        assert found.support[0] <= values.min() and values.max() <= found.support[1]


@pytest.mark.parametrize("seed", range(6))
def test_the_worst_flow_by_sorting_equals_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    low, high, weights = -rng.random(70), rng.random(70), rng.normal(0, 1, 70) * (rng.random(70) < 0.9)
    linear, charge, least = rng.normal(0, 1, (5, 70)), rng.normal(0, 1, 5), rng.normal(0, 5, 5)
    peak = Hull([Part(np.arange(70), low[None], high[None])], weights).peak(linear, charge, least, least + 2)
    for k in range(5):
        best = linprog(
            charge[k] * weights - linear[k], [weights, -weights], [least[k] + 2, -least[k]], bounds=np.c_[low, high]
        )
        assert peak.value[k] - charge[k] * peak.total[k] == pytest.approx(-best.fun)
