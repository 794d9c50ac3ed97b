"""The control variables of one period's optimal power flow (Dommel and Tinney 1968), as one vector.

    x = (outputs, voltages of the PV nodes, reactive powers that are free, steps of taps and shunts)

All other voltages and the flows follow from them by a power flow.
"""

from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.ac import AcPeriod
from pp_dsuc.solvers.acopf.task import Task

MILLI = 1e3  # voltages count in thousandths of a pu, which suits the LP's tolerances
UNSET_BAND_PU = 0.05  # how far from 1 pu a set point may move where nothing limits it
INSIDE_PU = 1e-7


class Controls:
    """
    Attributes
    ----------
    units, pv_nodes, free
        The units, nodes and resources that have a control, at the places `p`, `vm` and `q` of the vector.
        The `steps` come last.
    holders, holder_places
        The resources that hold a voltage, and the place of each one's node in `pv_nodes`.
    lead
        The unit that holds a voltage only because it has to be the slack, or -1.
    feeds
        [n, control]: the MVA that each control feeds in.
    """

    def __init__(self, ac: AcPeriod, task: Task) -> None:
        self._ac, self._task, resources, t = ac, task, ac.resources, task.response.t
        is_unit = resources.unit >= 0
        running = resources.present[t] & (task.response.on[resources.unit] | ~is_unit)
        holding, self.lead = running & resources.holds_voltage & (ac.saturated == 0), -1
        if ac.slack_rank.any() and (running & is_unit).any() and not (holding & is_unit).any():
            widest = np.argmax(np.where(running & is_unit, resources.max_mvar[t] - resources.min_mvar[t], -1.0))
            holding[widest], self.lead = True, int(resources.unit[widest])
        self.holders = np.flatnonzero(holding)
        self.free = np.flatnonzero((running | (task.optional[resources.unit] & is_unit)) & ~holding)
        self.pv_nodes = np.unique(resources.node[self.holders]) if holding.any() else np.array([ac.reference])
        self.holder_places = np.searchsorted(self.pv_nodes, resources.node[self.holders])
        self.units = np.flatnonzero(task.response.on | task.optional)
        self.is_pv = np.isin(np.arange(ac.node_count), self.pv_nodes)
        *edges, self.count = np.cumsum(
            [len(self.units), len(self.pv_nodes), len(self.free), len(ac.steps.keys)]
        ).tolist()
        self.p, self.vm, self.q, self.steps = np.split(np.arange(self.count), edges)
        self.feeds = np.zeros((ac.node_count, self.count), dtype=complex)
        self.feeds[ac.unit_node[self.units], self.p] = 1.0
        self.feeds[resources.node[self.free], self.q] = 1j

    @cached_property
    def causes(self) -> Floats:
        """[2 n, control], as a PowerFlow takes them."""
        reactive = self.feeds.imag.copy()
        reactive[self.pv_nodes] = 0.0
        reactive[self.pv_nodes, self.vm] = 1 / MILLI
        return np.vstack([self.feeds.real, reactive])

    def vector(self, p: Floats, vm_pu: Floats, q_mvar: Floats, steps: Floats) -> Floats:
        """From arrays by unit, node, resource and step."""
        return np.concatenate([p[self.units], MILLI * vm_pu[self.pv_nodes], q_mvar[self.free], steps])

    def output(self, values: Floats) -> Floats:
        """[g]."""
        p = np.zeros(len(self._task.optional))
        p[self.units] = values[self.p]
        return p

    def bounds(self) -> Floats:
        """[end, control]."""
        outputs, steps = self._task.output_range[:, self.units], self._task.step_range
        return np.hstack([outputs, MILLI * self._voltage_bounds(), self._reactive_bounds(), steps])

    def by_pv_node(self, by_holder: Floats) -> Floats:
        return np.bincount(self.holder_places, by_holder, len(self.pv_nodes)).astype(float)

    @property
    def optional(self) -> Ints:
        """The places in `free` of the units that are off."""
        return np.flatnonzero(self._task.optional[self._ac.resources.unit[self.free]])

    def _voltage_bounds(self) -> Floats:
        resources, t, places = self._ac.resources, self._task.response.t, self.holder_places
        low = self._ac.min_vm_pu[self.pv_nodes]
        high = self._ac.max_vm_pu[self.pv_nodes]
        own = np.ones(len(self.pv_nodes))
        np.maximum.at(low, places, resources.min_vm_pu[t, self.holders])
        np.minimum.at(high, places, resources.max_vm_pu[t, self.holders])
        own[places] = resources.vm_pu[t, self.holders]
        # pandapower writes 0 and 2 for "no limit".
        high = np.where(high < 1.5, high, np.maximum(np.maximum(own, low), 1 + UNSET_BAND_PU))
        low = np.minimum(np.where(low > 0.5, low, np.minimum(own, 1 - UNSET_BAND_PU)), high)
        inset = np.minimum(INSIDE_PU, (high - low) / 2)
        bounds = np.array([low + inset, high - inset])
        given = resources.holds_voltage[self.holders] & ~resources.adjustable[self.holders]
        bounds[:, places[given]] = resources.vm_pu[t, self.holders[given]]
        return bounds

    def _reactive_bounds(self) -> Floats:
        """A resource with a curve gets its widest range, as the curve is among the limits."""
        resources, t, free = self._ac.resources, self._task.response.t, self.free
        bounds = resources.limits(t, free, self._task.response.p)
        for place, r in enumerate(free.tolist()):
            if (curve := resources.curves[r]) is not None:
                bounds[:, place] = curve.min_mvar.min(), curve.max_mvar.max()
        side = self._ac.saturated[free]
        bounds = np.where(side > 0, bounds[1], np.where(side < 0, bounds[0], bounds))
        bounds[:, self.optional] = bounds[0, self.optional].clip(max=0), bounds[1, self.optional].clip(min=0)
        return bounds
