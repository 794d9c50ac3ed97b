"""One compiled pass over all pairs of a branch and an outage, which keeps only the worst few of each branch.

    flow after c = flow + LODF[l, c] . lost flow[c]

Most factors are tiny. So outages go in blocks, and a block is skipped where its largest factor times its largest flow
fits into the branch's room. Nothing is stored for a pair that is not kept.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.jit import compiled, kernel

BLOCK = 32
PAIRS_PER_THREAD = 2_000_000


def block_peaks(lodf: Floats) -> Floats:
    """[l, block]: the largest sum of an outage's factors, from the LODF [l, c, winding]."""
    starts = np.arange(0, lodf.shape[1], BLOCK)
    peaks = np.zeros((len(lodf), len(starts)))
    for own, factors in zip(peaks, lodf if len(starts) else (), strict=False):
        own[:] = np.maximum.reduceat(np.abs(factors).sum(axis=1), starts)
    return peaks


def pairs_at_risk(lodf: Floats, peaks: Floats, lost: Ints, flows: Floats, room: Floats, most: int, cores: int) -> Ints:
    """[branch | outage, pair]: those whose flow might exceed the `room` [l] either way.

    `flows` [planned | middle | spread, l] are the intact ones and their range. Where `most` outages overload a side of
    a branch as planned, those that cannot be as bad are left out.
    """
    of_lost = np.ascontiguousarray(flows[:, lost])
    largest = np.maximum.reduceat((np.abs(of_lost[1]) + of_lost[2]).max(axis=1), np.arange(0, len(lost), BLOCK))

    def screened(rows: range) -> Ints:
        found = np.empty((2, max(4 * len(rows), 2 * len(lost))), dtype=np.int64)
        worst, parts, first = np.empty((2, most)), [], rows.start
        while first < rows.stop:
            first, count = _screen(first, rows.stop, lodf, peaks, largest, of_lost, flows, room, worst, found)
            parts.append(found[:, :count].copy())
        return np.hstack([found[:, :0], *parts])

    threads = max(min(cores, len(room) * len(lost) // PAIRS_PER_THREAD), 1)
    ends = np.linspace(0, len(room), threads + 1).astype(int)
    if threads == 1:
        return screened(range(len(room)))
    with ThreadPoolExecutor(threads) as executor:
        return np.hstack(list(executor.map(screened, map(range, ends[:-1], ends[1:]))))


@kernel
def _moved(factors: Floats, flows: Floats) -> float:
    total = 0.0
    for winding in range(len(factors)):
        total += factors[winding] * flows[winding]
    return total


@kernel
def _widened(factors: Floats, spreads: Floats) -> float:
    total = 0.0
    for winding in range(len(factors)):
        total += abs(factors[winding]) * spreads[winding]
    return total


@kernel
def _rank(worst: Floats, excess: float) -> None:
    """Keeps the greatest so far, in descending order."""
    for place in range(len(worst)):
        if excess > worst[place]:
            worst[place], excess = excess, worst[place]


@kernel
def _find_worst(
    lodf: Floats, peaks: Floats, largest: Floats, lost: Floats, flow: float, room: float, worst: Floats
) -> None:
    """Fills `worst` [side, rank] with one branch's greatest excesses as planned, or with zeros."""
    for side in range(2):
        for place in range(worst.shape[1]):
            worst[side, place] = 0.0
    for block in range(len(peaks) if worst.shape[1] else 0):
        reach = peaks[block] * largest[block] - room
        if reach + flow > worst[0, -1] or reach - flow > worst[1, -1]:
            for c in range(block * BLOCK, min((block + 1) * BLOCK, len(lodf))):
                after = flow + _moved(lodf[c], lost[c])
                if after - room > worst[0, -1]:
                    _rank(worst[0], after - room)
                if -after - room > worst[1, -1]:
                    _rank(worst[1], -after - room)


@compiled
def _screen(
    first: int,
    end: int,
    lodf: Floats,
    peaks: Floats,
    largest: Floats,
    lost: Floats,
    flows: Floats,
    room: Floats,
    worst: Floats,
    found: Ints,
) -> tuple[int, int]:
    """From the `first` branch on while `found` has space. Returns the next branch, and the pairs found."""
    count, outages = 0, lodf.shape[1]
    for row in range(first, end):
        if count + outages > found.shape[1]:
            return row, count
        if not np.isfinite(room[row]):
            continue
        _find_worst(lodf[row], peaks[row], largest, lost[0], flows[0, row], room[row], worst)
        forward = backward = room[row] - flows[2, row]
        if worst.shape[1]:  # a hair less, so that the last of the worst is kept itself
            forward, backward = forward + worst[0, -1] * (1 - 1e-9), backward + worst[1, -1] * (1 - 1e-9)
        middle = flows[1, row]
        for block in range(peaks.shape[1]):
            if peaks[row, block] * largest[block] > min(forward - middle, backward + middle):
                for c in range(block * BLOCK, min((block + 1) * BLOCK, outages)):
                    after, spread = middle + _moved(lodf[row, c], lost[1, c]), _widened(lodf[row, c], lost[2, c])
                    if after + spread > forward or spread - after > backward:
                        found[0, count], found[1, count] = row, c
                        count += 1
    return end, count
