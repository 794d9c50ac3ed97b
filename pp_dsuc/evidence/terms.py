"""Linear forms of independent symbols: bounds on the distribution of their upper ends."""

from collections.abc import Sequence

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.edge import RESOLUTION, Edge, independent_sum, lower_envelope
from pp_dsuc.evidence.fourier import Sum, inverted
from pp_dsuc.evidence.laws import Moments, Source

FEW = 4  # terms, up to which they are convolved one by one
MOST_CONVOLVED = 16
TOLERABLE, ROUGH = 1e-4, 1e-3  # of probability that the Fourier method misses
SLIGHT = 0.01  # of the sum's standard deviation


class Terms:
    def __init__(self, sources: Sequence[Source]) -> None:
        self._laws = list(dict.fromkeys(law for each in sources for law in each[:2]))
        place = {law: k for k, law in enumerate(self._laws)}
        self._which = np.array([[place[each.lower] for each in sources], [place[each.upper] for each in sources]])
        self._scale, self._shift = np.array([each[-2:] for each in sources]).T
        self._moments = np.array([law.moments for law in self._laws]).T
        self._own = Moments(*self._moments[:, self._which])  # [lower | upper, symbol]

    def upper(self, linear: Floats, from_below: bool = False) -> Edge:
        """The right edge of linear . value. `from_below` it lies to the left of the true one, and no bound can."""
        factors, which = self._ends(linear)
        factors = -factors if from_below else factors
        moments = self._moments[:, which]
        own = Moments(*moments)
        sizes = np.abs(factors) * own.sd
        order = np.argsort(-sizes)[: np.count_nonzero(sizes > 1e-9 * sizes.max())]
        steady = np.maximum(factors * own.least, factors * own.most)
        steady[order] = 0.0
        edge = _added(Sum(self._laws, which[order], factors[order], moments[:, order])).shifted(steady.sum())
        return (-edge if from_below else edge).shifted(linear @ self._shift)

    def tails(self, linear: Floats) -> tuple[Floats, Floats]:
        """[row]: a and b, such that each row of `linear` exceeds a + k b at most with the probability exp(-k^2 / 2)."""
        own = self._own
        return self._summed(linear, own.mean + [[-1], [1]] * own.bias, own.sd * own.proxy)

    def moments(self, linear: Floats) -> tuple[Floats, Floats]:
        """[row]: the mean and the standard deviation of the upper ends."""
        return self._summed(linear, self._own.mean, self._own.sd)

    @property
    def mean_squares(self) -> Floats:
        """[symbol]: a bound on that of its end that is further from zero."""
        own, is_precise = self._own, self._which[0] == self._which[1]
        offset = np.abs(self._scale * own.mean + self._shift) + np.abs(self._scale) * own.bias
        squares = offset**2 + (self._scale * own.sd * (1 + 2 * own.blur)) ** 2
        reach = np.abs(self._scale * np.array([own.least[0], own.most[1]]) + self._shift).max(axis=0)
        return np.minimum(np.where(is_precise, squares[0], squares.sum(axis=0)), reach**2)

    @property
    def scatter(self) -> tuple[Floats, Floats]:
        """[symbol]: each value is one of mean zero with the first as its proxy, give or take at most the second."""
        own, is_precise = self._own, self._which[0] == self._which[1]
        ends = np.where(is_precise, own.mean + [[-1], [1]] * own.bias, [own.least[0], own.most[1]])
        offset = np.abs(self._scale * ends + self._shift).max(axis=0)
        return np.abs(self._scale) * own.sd[0] * own.proxy[0] * is_precise, offset

    def _summed(self, linear: Floats, centres: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        """With these of the lower and the upper laws [2, symbol]."""
        rising = (factors := linear * self._scale).clip(0)
        squares = factors**2 @ spreads[0] ** 2 + rising**2 @ (spreads[1] ** 2 - spreads[0] ** 2)
        return factors @ centres[0] + rising @ (centres[1] - centres[0]) + linear @ self._shift, np.sqrt(
            squares.clip(0)
        )

    def _ends(self, linear: Floats) -> tuple[Floats, Ints]:
        factors = linear * self._scale
        return factors, np.where(factors > 0, self._which[1], self._which[0])


def _added(terms: Sum) -> Edge:
    """The Fourier method needs a smooth sum. So terms that dominate are convolved, and all if the others are rough."""
    count, whole = len(terms.factors), None
    if count > FEW:
        whole, missed = inverted(terms)
        if missed <= TOLERABLE:
            return whole
    squares = (terms.factors * Moments(*terms.moments).sd) ** 2
    left = np.cumsum(squares[::-1])[::-1]
    is_slight = left < SLIGHT**2 * squares.sum()
    first = 1 + int(np.append(((squares < left / 5) | is_slight)[1:MOST_CONVOLVED], True).argmax())
    if count - first > FEW:
        rest, missed = inverted(terms.part(slice(first, None)))
        edge = independent_sum([*_edges(terms.part(slice(first))), rest])
        if missed > ROUGH and not is_slight[first]:
            every = independent_sum(_edges(terms))  # with so many terms, the rounding of floats shows
            most = every.values[-1]
            edge = lower_envelope(edge, every.raised(1e-12 * np.abs(every.values).max(), count * RESOLUTION, most))
    else:
        edge = independent_sum(_edges(terms))
    return edge if whole is None else lower_envelope(edge, whole)


def _edges(terms: Sum) -> list[Edge]:
    return [terms.laws[law].edge(factor) for law, factor in zip(terms.which, terms.factors, strict=True)]
