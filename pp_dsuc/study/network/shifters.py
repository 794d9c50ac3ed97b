"""How a step of each phase shifter moves an island's DC flows."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.study.build import Island
from pp_dsuc.study.network.steps import Stepper, rows_of, standing, topology_at
from pp_dsuc.study.time.profiles import Horizon


def shift_factors(
    horizon: Horizon, island: Island, shifters: list[Stepper]
) -> tuple[list[Stepper], list[Floats], bool]:
    """The island's own, the MW of a step by state [l, s] near their taps, and whether no tap changes a ratio too."""
    monitor, now, factors, is_ideal = island.monitor, standing(horizon), [], True
    own = [s for s in shifters if any(np.isin(rows_of(e.topology, s.key), e.branches).any() for e in island.states)]
    for place, rows in zip(island.states, monitor.branches, strict=True) if own else ():
        topology, matrices, t = place.topology, place.supply.matrices, int(place.supply.periods[0])
        ends = [{s.key: _within(s, _within(s, now[s.key][t]) + way) for s in own} for way in (-1, 1)]
        (low, high), turned = (
            (topology_at(horizon, t, each) for each in ends),
            np.zeros((len(topology.ratio), len(own))),
        )
        for k, each in enumerate(own):
            its, steps = rows_of(topology, each.key), max(ends[1][each.key] - ends[0][each.key], 1.0)
            turned[its, k] = (high.shift_rad - low.shift_rad)[its] / steps
        is_ideal &= np.allclose(low.ratio * low.x_pu, high.ratio * high.x_pu)
        pushed, angles = matrices.flow_susceptance[:, None] * turned, matrices.flow_angles
        flows = (
            matrices.flow_susceptance[:, None] * (angles.incidence @ angles.solve(angles.incidence.T @ pushed)) - pushed
        )
        real = np.vstack([flows, np.zeros(len(own))])[rows]
        # An angle counts as its branch's flow, which the shift of that branch is no part of.
        across = np.vstack([pushed, np.zeros(len(own))])[rows]
        is_angle = np.array([each.mw_per_rad.any() for each in monitor.sums], dtype=bool)[:, None]
        sums = monitor.weights @ real + is_angle * (monitor.weights @ across)
        factors.append(np.vstack([real, sums, np.zeros((len(monitor.cut_buses), len(own)))]))
    return own, factors, is_ideal


def _within(stepper: Stepper, position: float) -> float:
    return float(np.clip(position, stepper.lowest, stepper.highest))
