import numpy as np
import pytest
from scipy.optimize import linprog

from pp_dsuc.evidence.hull import Hull, Part


@pytest.mark.parametrize("seed", range(30))
def test_the_peak_equals_a_linear_programme_over_every_corner(seed):
    rng = np.random.default_rng(seed)
    parts = [
        Part(places, low := rng.normal(size=(boxes, 2)), low + rng.uniform(0, 2, (boxes, 2)))
        for places, boxes in ((np.array([0, 2]), 1 + seed % 3), (np.array([1, 3]), 1 + seed % 2))
    ]
    weights, linear, charge = rng.choice([-1.0, 0.9, 1.1], 4), rng.normal(size=(6, 4)), rng.normal(size=6)
    least = rng.normal(0, 3, 6)
    most = least + rng.choice([0, 2], 6)
    first, second = (
        [
            (x, y)
            for low, high in zip(part.low, part.high, strict=True)
            for x in (low[0], high[0])
            for y in (low[1], high[1])
        ]
        for part in parts
    )
    corners = np.array([[a[0], b[0], a[1], b[1]] for a in first for b in second])
    sums, peak = corners @ weights, Hull(parts, weights).peak(linear, charge, least, most)
    for row in range(6):
        best = linprog(
            charge[row] * sums - corners @ linear[row], [sums, -sums], [most[row], -least[row]], [1 + 0 * sums], [1]
        )
        assert peak.value[row] - charge[row] * peak.total[row] == (
            pytest.approx(-best.fun) if best.success else -np.inf
        )
