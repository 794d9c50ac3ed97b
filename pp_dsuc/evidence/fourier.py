"""The distribution of a sum of independent terms, from the product of their characteristic functions.

Vaaler (1985) bounds a step from below by a trigonometric polynomial, whose mean needs that product at finitely many
frequencies only. At most of them it is provably next to nothing. Large terms are looked up in a table, and small ones
enter by their cumulants. Each of these steps has a bound on its error, and their total comes off the probability. None
of them grows with the number of terms.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.edge import Edge
from pp_dsuc.evidence.laws import Law, Moments, split

FREQUENCIES, GRID = 1023, 4096
OUTSIDE = 1e-8  # the probability beyond either end of the grid
NEGLIGIBLE = 1e-7  # of the product
CUMULANT_ERROR = 2e-5  # the sum of `rest` x size^5 over the terms that enter by their cumulants
LEADING = 64  # terms, by which the product is shown to be negligible
NODES, CELLS = 2560, 32768  # of a table, and of the lattice from which it is made
BANDS = 2 ** (np.arange(47) / 4)  # in frequency steps


class Table:
    """A standardised law's characteristic function, by cubic Hermite interpolation."""

    def __init__(self, law: Law) -> None:
        moments, fourth = law.moments, law.moments.kurtosis + 3
        self.step = 0.04 * (3 / fourth) ** 0.25
        cell = 2 * np.pi / (self.step * CELLS)
        places, mass = split((law.points - moments.mean) / (moments.sd * cell), law.mass)
        value, slope = (
            np.fft.rfft(np.bincount(places.astype(int) % CELLS, each, CELLS))[: NODES + 1].conj()
            for each in (mass, mass * places * cell * self.step)
        )
        slope, rise = 1j * slope, np.diff(value)
        first, last = slope[:-1], slope[1:]
        self._cubics = np.array([value[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])
        self._floor = self.step**4 * (mass @ (places * cell) ** 4) / 256
        self._blur = (moments.blur + cell**2 / 8) * self.step**2
        size = np.maximum(np.abs(value[:-1]), np.abs(value[1:])) + self.step**2 / 4
        size = np.minimum(size + self._blur * np.arange(1, NODES + 1) ** 2, 1.0)
        starts = BANDS[BANDS < NODES].astype(int)
        peaks = np.maximum(np.maximum.reduceat(size, starts), size[np.append(starts[1:], NODES - 1)])
        self._peaks = np.concatenate([[1.0], np.maximum(peaks, np.append(peaks[1:], 1.0)), np.ones(2)])

    def at(self, v: Floats) -> tuple[np.ndarray, Floats]:
        """The values at frequencies of either sign, and bounds on their errors."""
        place = np.abs(v) / self.step
        node = np.minimum(place.astype(int), NODES - 1)
        (a, b, c, d), x, is_known = self._cubics[:, node], place - node, place <= NODES
        value = (a + x * (b + x * (c + x * d))) * is_known
        value.imag *= np.sign(v)
        return value, np.where(is_known, self._floor + self._blur * place**2, 1.0)

    def peak(self, v: Floats) -> Floats:
        """A bound on the modulus from each frequency to that which is a band higher."""
        return self._peaks[np.minimum(np.searchsorted(BANDS, v / self.step, "right"), len(self._peaks) - 1)]


_TABLES: WeakKeyDictionary[Law, Table] = WeakKeyDictionary()


class Sum(NamedTuple):
    """Of factor x a value of its law, over terms that vary and are in descending order of their deviation."""

    laws: Sequence[Law]
    which: Ints  # [term]: its law
    factors: Floats
    moments: Floats  # [field of Moments, term]

    def part(self, terms: slice) -> "Sum":
        return Sum(self.laws, self.which[terms], self.factors[terms], self.moments[:, terms])


def inverted(terms: Sum) -> tuple[Edge, float]:
    """The sum bounded from above, and about how much probability that misses. It misses much next to an atom."""
    own, factors = Moments(*terms.moments), terms.factors
    sizes, mean, bias = factors * own.sd, float(factors @ own.mean), float(np.abs(factors) @ own.bias)
    ends = np.array([factors * own.least, factors * own.most])
    least, most = ends.min(axis=0).sum(), ends.max(axis=0).sum()
    proxy = float(np.linalg.norm(sizes * own.proxy))
    reach = min(proxy * np.sqrt(-2 * np.log(OUTSIDE)), _bernstein(sizes * (1 + 2 * own.blur), np.ptp(ends, axis=0)))
    first, last = max(least - mean - bias, -reach), min(most - mean + bias, reach)
    period = 1.02 * (last - first)  # so that one end's mass does not leak to the other
    step = 2 * np.pi / period
    product, error, count = _product(terms, sizes * step)
    sawtooth, fejer = _weights(count)
    k = np.arange(1, len(product) + 1)
    start = first - 0.01 * (last - first)
    spectrum = np.append(0.0, (sawtooth - fejer)[k - 1] * product.conj() * np.exp(1j * step * start * k))
    lost = 2 * float(np.abs(sawtooth - fejer) @ error) + 3 * OUTSIDE
    x = start + period * np.arange(GRID) / GRID
    levels = x / period + 0.5 - 0.5 / (count + 1) + GRID * np.fft.irfft(spectrum, GRID) - lost
    chernoff = -np.expm1(-0.5 * (x.clip(0) / proxy) ** 2)
    levels = np.maximum.accumulate(np.append(np.maximum(levels, chernoff), 1 - OUTSIDE))
    values = np.minimum(np.append(x, max(reach, x[-1])) + mean + bias, most)
    kept, ringing = levels > 0, 2 * float((np.abs(product) * fejer[k - 1])[count // 8 :].sum())
    return Edge.from_levels(np.append(values[kept], most), np.append(levels[kept], 1.0)), lost + ringing


def _bernstein(deviations: Floats, spans: Floats) -> float:
    """How far the sum strays from its mean, but for the probability `OUTSIDE` either way."""
    linear = -np.log(OUTSIDE) * spans.max() / 3
    return float(linear + np.sqrt(linear**2 - 2 * np.log(OUTSIDE) * (deviations @ deviations)))


def _product(terms: Sum, sizes: Floats) -> tuple[np.ndarray, Floats, int]:
    """At whole multiples of the frequency at which the terms have these sizes, as far as it is not negligible.

    Also its error at all the frequencies that count, and how many those are.
    """
    own, leading = Moments(*terms.moments), np.abs(sizes[:LEADING])
    sixth = min(5, len(sizes) - 1)  # beyond its table too few terms would be left to damp the product
    count = int(np.clip(NODES * _table(terms.laws[terms.which[sixth]]).step / leading[sixth] / 1.5, 8, FREQUENCIES))
    peaks = np.ones(len(BANDS))
    for table, places in _by_law(terms.part(slice(LEADING))):
        peaks *= table.peak(np.outer(leading[places], BANDS)).prod(axis=0)
    error = peaks[np.searchsorted(BANDS, np.arange(1, count + 1), "right") - 1]
    k = np.arange(1.0, np.flatnonzero(error > NEGLIGIBLE).max(initial=0) + 2)

    squares = sizes**2
    fifths = own.rest * squares**2 * np.abs(sizes)
    is_small = np.abs(sizes) * len(k) <= np.minimum(np.cbrt(0.3 / own.rest), 1.0)
    is_small &= np.cumsum(fifths[::-1])[::-1] <= CUMULANT_ERROR * squares.sum() ** 2.5
    small = slice(large := int(np.flatnonzero(~is_small).max(initial=-1)) + 1, None)
    squares = squares[small]
    logarithm = k**2 * (-squares.sum() / 2 + k**2 * (squares**2 @ own.kurtosis[small]) / 24)
    product = np.exp(logarithm - 1j * k**3 * ((squares * sizes[small]) @ own.skewness[small]) / 6)
    most = np.exp(logarithm + k**5 * fifths[small].sum() + 2 * k**2 * (squares @ own.blur[small]))
    for table, places in _by_law(terms.part(slice(large))):
        values, errors = table.at(np.outer(sizes[places], k))
        product *= values.prod(axis=0)
        most *= (np.abs(values) + errors).prod(axis=0)
    # Where the error exceeds what the true product can be at all, zero is the better guess.
    is_better = most - np.abs(product) < error[: len(k)]
    error[: len(k)] = np.where(is_better, most - np.abs(product), error[: len(k)])
    return product * is_better, error, count


def _by_law(terms: Sum) -> list[tuple[Table, Ints]]:
    return [(_table(terms.laws[law]), np.flatnonzero(terms.which == law)) for law in set(terms.which.tolist())]


def _table(law: Law) -> Table:
    if law not in _TABLES:
        _TABLES[law] = Table(law)
    return _TABLES[law]


@cache
def _weights(count: int) -> tuple[np.ndarray, Floats]:
    """The coefficients of Vaaler's polynomial for minus the sawtooth, and of the Fejer kernel that bounds its error."""
    k = np.arange(1, count + 1)
    share = k / (count + 1)
    taper = np.pi * share * (1 - share) / np.tan(np.pi * share) + share
    return taper / (2j * np.pi * k), (1 - share) / (2 * count + 2)
