"""Labels what securing has chosen and found."""

import numpy as np

from pp_dsuc.grid.elements import Key
from pp_dsuc.results.corrections import as_records, offset_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import by_element
from pp_dsuc.solvers.acopf.securing import Securer
from pp_dsuc.study.build import Island
from pp_dsuc.study.net.injections import SIGN


def add_security(schedule: Schedule, islands: list[Island], securers: list[Securer]) -> None:
    """To the schedule that was assembled from these securers' plans."""
    index, vm_pu, q_mvar, added = schedule.p_mw.index, {}, {}, dict[Key, np.ndarray]()
    for each in securers:
        resources, plan, on = each.ac[0].resources, each.plan, each.plan.solution.on
        for r in np.flatnonzero((resources.unit >= 0) | resources.adjustable).tolist():
            key, g = resources.keys[r], resources.unit[r]
            runs = on[:, g] if g >= 0 else resources.present[:, r]
            if resources.holds_voltage[r] or np.isfinite(plan.vm_pu[runs, r]).any():
                vm_pu[key] = np.where(runs, plan.vm_pu[:, r], np.nan)
            if not resources.holds_voltage[r]:
                q_mvar[key] = np.where(runs, SIGN[key[0]] * plan.q_mvar[:, r], 0.0) + 0.0
        added |= dict(zip(each.given.problem.units.keys, (on & ~each.given.solution.on).T, strict=True))
    corrections = [each.plan.correction for each in securers]
    schedule.vm_pu, schedule.q_mvar = by_element(index, vm_pu), by_element(index, q_mvar)
    schedule.started_for_ac = by_element(index, added)[schedule.commitment.columns]
    schedule.security_cost_eur = schedule.cost_eur - float(sum(each.given.cost_eur.sum() for each in securers))
    schedule.corrections = as_records(index, islands, corrections)
    schedule.ac_offsets = offset_records(index, islands, corrections)
