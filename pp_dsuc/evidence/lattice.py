"""An upper bound on the sum of many independent quantities, on one lattice.

Rounding each term up would add half a cell for each. Here a value is split between the two cells around it, so that its
mean stays. Given the true values, the errors are then independent with a mean of zero, and by Hoeffding's inequality
their sum lies below -k x cell x sqrt(terms / 2) with a probability of at most exp(-k^2).
"""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.edge import Edge, lower_envelope

# The most that is added for those errors, as a share of the sum's range. It grows with the root of the count.
SHIFT_PER_ROOT, MOST_SHIFT = 6e-5, 0.002
RISKS = (1e-11, 1e-2)  # that they exceed what is added; each is charged to the tail, and the tighter bound counts
NEGLIGIBLE = 1e-13  # mass at either end of a partial sum, which is moved to the greatest value
TRIMMED_FROM, LEAST_STEP = 1024, 4  # cells
Batch = tuple[Floats, Ints]  # masses [term, cell], and the number of each term's first cell


def lattice_sum(values: Floats, mass: Floats, starts: Ints) -> Edge:
    """Each term's values and masses follow those of the one before, from its place in `starts`."""
    least, most = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    span, count = most - least, np.count_nonzero(most > least)
    if span.sum() <= 1e-12 * np.abs(most).sum():
        return Edge(np.array([most.sum()]), np.ones(1))
    shifts = np.sqrt(-np.log(RISKS) * count / 2)  # in cells
    cell = min(SHIFT_PER_ROOT * np.sqrt(count), MOST_SHIFT) * span.sum() / shifts[0]
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(values)))
    total, first = _convolve(_spread((values - least[owner]) / cell, mass, owner, span / cell))
    # Finer steps than these would only cost time and memory.
    kept = np.arange(len(total) - 1, -1, -max(int(shifts[0] / 16), LEAST_STEP))[::-1]
    tail, bounds = 1 - np.cumsum(total)[kept], []
    for risk, shift in zip(RISKS, shifts, strict=True):
        ends = np.minimum(least.sum() + cell * (first + kept + shift), most.sum())
        bounds.append(Edge.from_levels(np.append(ends, most.sum()), np.append(1 - tail / (1 - risk), 1.0)))
    return lower_envelope(*bounds)


def _spread(places: Floats, mass: Floats, owner: Ints, widths: Floats) -> dict[int, list[Batch]]:
    """The terms on the lattice, by their length, which is a power of two."""
    sizes = 2 ** np.ceil(np.log2(widths + 2)).astype(np.int64)
    order = np.argsort(sizes, kind="stable")
    offsets = np.empty(len(sizes), dtype=np.int64)
    offsets[order] = np.cumsum(sizes[order]) - sizes[order]
    below = places.astype(np.int64)
    above, cells = mass * (places - below), offsets[owner] + below
    masses = np.bincount(cells, mass - above, sizes.sum()) + np.bincount(cells + 1, above, sizes.sum())
    lengths, counts = np.unique(sizes, return_counts=True)
    parts = np.split(masses, np.cumsum(lengths * counts)[:-1])
    return {
        int(length): [(part.reshape(count, length), np.zeros(count, dtype=np.int64))]
        for length, count, part in zip(lengths, counts, parts, strict=True)
    }


def _convolve(waiting: dict[int, list[Batch]]) -> tuple[Floats, int]:
    """Adds up terms of one length in pairs, the shortest first."""
    from scipy import fft  # several times as quick as NumPy's on many rows

    while True:
        length = min(waiting)
        masses, firsts = (np.concatenate(each) for each in zip(*waiting.pop(length), strict=True))
        if len(masses) == 1 and not waiting:
            return np.maximum(masses[0], 0.0), int(firsts[0])
        if len(masses) % 2 == 0:
            spectra = fft.rfft(masses, 2 * length)
            masses, firsts = _trimmed(fft.irfft(spectra[::2] * spectra[1::2]), firsts[::2] + firsts[1::2])
        else:
            if len(masses) > 1:
                waiting[length] = [(masses[1:], firsts[1:])]
            masses, firsts = np.hstack([masses[:1], np.zeros((1, length))]), firsts[:1]
        waiting.setdefault(masses.shape[1], []).append((masses, firsts))


def _trimmed(masses: Floats, firsts: Ints) -> Batch:
    """To half their length, if that holds all the mass that counts."""
    half = masses.shape[1] // 2
    if half < TRIMMED_FROM:
        return masses, firsts
    reached = np.cumsum(masses, axis=1)
    begin = np.minimum((reached > NEGLIGIBLE).argmax(axis=1), half)
    if (reached[:, -1] - reached[np.arange(len(masses)), begin + half - 1] > NEGLIGIBLE).any():
        return masses, firsts
    return np.take_along_axis(masses, begin[:, None] + np.arange(half), axis=1), firsts + begin
