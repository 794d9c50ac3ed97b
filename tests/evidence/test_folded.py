import numpy as np
import pytest

from pp_dsuc.evidence.folded import LEAST_SIZE, Folded


@pytest.mark.parametrize(("distinct", "shift"), [(30, 0.0), (30, 20.0), (30, -20.0), (LEAST_SIZE, 0.0)])
def test_products_and_eigenvalues_are_those_of_the_whole_matrix(distinct, shift):
    rng = np.random.default_rng(distinct)
    core, rows = rng.normal(size=(distinct, distinct)), rng.permutation(LEAST_SIZE) % distinct
    matrix = (core + core.T + shift * np.eye(distinct))[np.ix_(rows, rows)]
    folded, x = Folded(matrix), rng.normal(size=(3, 700))
    assert folded.is_smaller == (distinct < LEAST_SIZE)
    assert folded.times(x, 20) == pytest.approx(x @ matrix[:700, :20], abs=1e-9)
    assert folded.eigenvalue_range() == pytest.approx(np.linalg.eigvalsh(matrix)[[0, -1]], abs=1e-9)
