"""What bounds need to know of a symmetric matrix. For a large one that is dear, so it is found once."""

import weakref
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.evidence.folded import Folded

NEGLIGIBLE = 1e-9  # of the greatest eigenvalue
MANY = 32  # symbols, from which sums and curvatures take the ways that suit large numbers


def flat(size: int) -> Floats:
    """The matrix of zeros, which takes no room."""
    return np.broadcast_to(0.0, (size, size))


def fixed(quadratic: Floats) -> Floats:
    """A copy that cannot change, so that what is found out about it can be kept."""
    if quadratic.size and not any(quadratic.strides) and quadratic[0, 0] == 0:
        return flat(len(quadratic))
    copy = np.array(quadratic)
    copy.flags.writeable = False
    return copy


class Curvature:
    def __init__(self, quadratic: Floats) -> None:
        self._matrix = weakref.ref(quadratic)
        is_flat = quadratic.size == 0 or (not any(quadratic.strides) and quadratic[0, 0] == 0)
        self.touched: Bools = np.zeros(len(quadratic), dtype=bool) if is_flat else np.any(quadratic, axis=0)
        self.sizes: Floats = flat(len(quadratic)) if is_flat else np.abs(quadratic)

    @cached_property
    def squares(self) -> Floats:
        return self.sizes**2

    @cached_property
    def eigenvalues(self) -> tuple[float, float]:
        """The least and the greatest."""
        return Folded(np.asarray(self._matrix())).eigenvalue_range()

    @property
    def is_convex(self) -> bool:
        """But for rounding."""
        return not self.touched.any() or self.eigenvalues[0] >= -NEGLIGIBLE * self.eigenvalues[1]

    @cached_property
    def concave_modes(self) -> Floats:
        """[mode, symbol], such that x'.matrix.x >= -|modes.x|^2."""
        strengths, directions = np.linalg.eigh(np.asarray(self._matrix()))
        return (directions * np.sqrt(-strengths.clip(max=0))).T[strengths < 0]


_KNOWN: dict[int, Curvature] = {}


def curvature_of(quadratic: Floats) -> Curvature:
    """It is remembered for as long as the matrix lives, if that cannot change."""
    if quadratic.flags.writeable or quadratic.base is not None:
        return Curvature(quadratic)
    if (key := id(quadratic)) not in _KNOWN:
        _KNOWN[key] = Curvature(quadratic)
        weakref.finalize(quadratic, _KNOWN.pop, key, None)
    return _KNOWN[key]


def curvature_range(quadratic: Floats, low: Floats, high: Floats) -> Floats:
    """[end], or [end, box] for several boxes: quick and rough bounds on x'.quadratic.x, for a small term."""
    known = curvature_of(quadratic)
    if not known.touched.any():
        return np.zeros((2, *low.shape[:-1]))
    reach = np.maximum(-low, high)
    size, squares = (reach * (reach @ known.sizes)).sum(axis=-1), (reach**2).sum(axis=-1)
    least, most = min(known.eigenvalues[0], 0.0) * squares, max(known.eigenvalues[1], 0.0) * squares
    return np.array([np.maximum(-size, least), np.minimum(size, most)])


def separable_curvature(quadratic: Floats, reach: Floats, sign: float) -> Floats:
    """A vector d with sign e'Qe <= sum(d e^2): by Gershgorin's circles or by the largest eigenvalue."""
    known, diagonal = curvature_of(quadratic), sign * np.diag(quadratic)
    if not known.touched.any():
        return diagonal
    weights = known.sizes @ reach / reach
    if np.array_equal(weights, np.abs(diagonal) * reach / reach):
        return diagonal
    circles = diagonal + weights - np.abs(diagonal)
    if len(reach) >= MANY:
        spectral = np.full(len(reach), max(sign * each for each in known.eigenvalues))
    else:
        root = np.sqrt(np.where(weights > 0, weights, 1e-200))
        spectral = np.linalg.eigvalsh(sign * quadratic / np.outer(root, root))[-1] * root**2
    return circles if circles @ reach**2 <= spectral @ reach**2 else spectral
