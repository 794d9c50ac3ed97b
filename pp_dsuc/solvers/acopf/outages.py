"""One period's limits after outages, which the same set points have to keep (Alsac and Stott 1974).

All outages are screened by power flow, and only the worst one for each limit is watched (Capitanescu et al. 2007). An
outage whose power flow diverges is watched in part, which leads the set points to where more of it converges.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Complex, Floats, Ints
from pp_dsuc.model.ac import AcPeriod, Admittances, Outage
from pp_dsuc.model.ac_outages import Loaded, Opened, carrying
from pp_dsuc.model.problem import HUGE
from pp_dsuc.solvers.acopf.controls import Controls
from pp_dsuc.solvers.acopf.network import Slopes, end_power, loading_slopes
from pp_dsuc.solvers.common.settings import SETTINGS

PARTS = (0.99, 0.97, 0.93, 0.85, 0.7, 0.4)  # of an outage that diverges


class Watched(NamedTuple):
    outage: Outage
    rows: Ints  # of its limits


class Screened(NamedTuple):
    outage: Outage  # or as much of it as converges
    voltage: Complex
    excess: Floats  # [limit], with what is kept to spare
    diverges: bool


class OutageLimits:
    """They are the highest and the lowest voltages, the loadings, and the most and the least Mvar of the PV nodes.

    Those last count only where pandapower enforces them. A pu counts as `mw_per_pu`.
    """

    def __init__(self, ac: AcPeriod, controls: Controls, slack: int, mw_per_pu: float, size_mw: float) -> None:
        self._ac, self._controls, self._slack, self._mw_per_pu, self._size_mw = ac, controls, slack, mw_per_pu, size_mw
        self._is_bound = ac.enforces_mvar & (controls.pv_nodes != slack)

    def sizes(self, pu: float, of_rating: float, of_load: float) -> Floats:
        """[limit]: so much of each kind. A voltage that is held needs nothing to spare."""
        voltage, reactive = pu * self._mw_per_pu * ~self._controls.is_pv, of_load * self._size_mw * self._is_bound
        loading = of_rating * np.minimum(self._ac.emergency_mva, self._size_mw)
        return np.concatenate([voltage, voltage, loading, reactive, reactive])

    def excess(
        self, admittances: Admittances, outage: Outage, voltage: Complex, injection: Complex, mvar_limits: Floats
    ) -> Floats:
        """[limit], for voltages that are NaN where dead."""
        ac, pv, size, live = (
            self._ac,
            self._controls.pv_nodes,
            np.abs(voltage),
            np.where(np.isnan(voltage), 0.0, voltage),
        )
        (power, scale), (low, high) = end_power(ac, admittances, live), ac.emergency_vm_pu
        counts = carrying(outage, len(power)) & np.isfinite(size[ac.end_node])
        overload = np.divide(np.abs(power), scale, out=np.full(len(power), -HUGE), where=counts) - ac.emergency_mva
        given = voltage * np.conj(admittances.nodes @ live) - injection
        np.subtract.at(given, ac.end_node[outage.ends], outage.share * power[outage.ends])
        mvar = np.where(self._is_bound, given.imag[pv], np.nan)
        rows = [self._mw_per_pu * (size - high), self._mw_per_pu * (low - size), overload]
        return np.fmax(np.concatenate([*rows, mvar - mvar_limits[1], mvar_limits[0] - mvar]), -HUGE)

    def slopes(self, admittances: Admittances, voltage: Complex, slopes: Slopes) -> Floats:
        """[limit, control]."""
        size = self._mw_per_pu * slopes.size
        loading = loading_slopes(self._ac, *end_power(self._ac, admittances, voltage), slopes)
        return np.vstack([size, -size, loading, slopes.pv_mvar, -slopes.pv_mvar])

    def screen(
        self, admittances: Admittances, wanted: Bools, voltage: Complex, injection: Complex, mvar_limits: Floats
    ) -> dict[int, Screened]:
        """The `wanted` outages [c], from the intact grid's voltages."""
        ac, found = self._ac, {}
        is_slack = np.arange(ac.node_count) == self._slack
        loaded = Loaded(
            Opened(admittances, ac.end_node, ac.parts), ac.end_node, injection, voltage, self._controls.is_pv, is_slack
        )
        for c in (c for c in np.flatnonzero(wanted).tolist() if len(ac.outages[c].ends)):
            whole, after = ac.outages[c], None
            for outage in (whole._replace(share=part * whole.share) for part in (1.0, *PARTS)):
                if (after := loaded.after(outage)) is not None and np.nanmin(np.abs(after)) > SETTINGS.ac_collapse_pu:
                    break
            else:
                outage, after = whole._replace(share=0.0), voltage
            excess = self.excess(admittances, outage, after, injection, mvar_limits)
            found[c] = Screened(outage, after, excess, outage.share < whole.share)
        return found

    def to_watch(self, screened: dict[int, Screened], known: dict[int, Watched]) -> dict[int, Watched]:
        """The known outages and a few more: those that diverge, and the worst for each limit that is near."""
        near, numbers = self.sizes(*SETTINGS.ac_near_after_outage), np.array(list(screened), dtype=np.int64)
        excess = np.reshape([each.excess for each in screened.values()], (len(numbers), len(near)))
        is_worst = (excess == excess.max(axis=0, initial=-HUGE)) & (excess > -near)
        is_worst &= is_worst.cumsum(axis=0) == 1
        urgency = np.where(is_worst, excess, -np.inf).max(axis=1)
        urgency[[each.diverges for each in screened.values()]] = np.inf
        new = [
            numbers[k] for k in np.argsort(-urgency, kind="stable") if urgency[k] > -np.inf and numbers[k] not in known
        ]
        watched = {}
        for c in [*known, *map(int, new[: SETTINGS.ac_outages_per_round])]:
            rows = np.flatnonzero(screened[c].excess > -SETTINGS.ac_watched_margin * near)
            watched[c] = Watched(screened[c].outage, np.union1d(rows, known[c].rows) if c in known else rows)
        return watched
