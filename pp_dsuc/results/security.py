"""Labels what securing has chosen and found."""

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Bools
from pp_dsuc.grid.elements import Key
from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.results.corrections import as_records, offset_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import by_element, outage_label, step_tables
from pp_dsuc.solvers.acopf.securing import Securer
from pp_dsuc.study.build import Island
from pp_dsuc.study.net.injections import SIGN

NO_REMEDY, CONFLICT, NOT_FOUND = "none", "conflict", "not found"


def add_security(schedule: Schedule, islands: list[Island], securers: list[Securer]) -> None:
    """To the schedule that was assembled from these securers' plans."""
    index, vm_pu, q_mvar, added = schedule.p_mw.index, {}, {}, dict[Key, np.ndarray]()
    steps = {key: each.to_numpy() for table in (schedule.tap_pos, schedule.shunt_step) for key, each in table.items()}
    for each in securers:
        resources, plan, on = each.ac[0].resources, each.plan, each.plan.solution.on
        for r in np.flatnonzero((resources.unit >= 0) | resources.adjustable).tolist():
            key, g = resources.keys[r], resources.unit[r]
            runs = on[:, g] if g >= 0 else resources.present[:, r]
            if resources.holds_voltage[r] or np.isfinite(plan.vm_pu[runs, r]).any():
                vm_pu[key] = np.where(runs, plan.vm_pu[:, r], np.nan)
            if not resources.holds_voltage[r]:
                q_mvar[key] = np.where(runs, SIGN[key[0]] * plan.q_mvar[:, r], 0.0) + 0.0
        steps |= dict(zip(each.ac[0].steps.keys, plan.steps.T, strict=True))
        added |= dict(zip(each.given.problem.units.keys, (on & ~each.given.solution.on).T, strict=True))
    corrections = [each.plan.correction for each in securers]
    schedule.vm_pu, schedule.q_mvar = by_element(index, vm_pu), by_element(index, q_mvar)
    vars(schedule).update(step_tables(index, steps))
    schedule.started_for_ac = by_element(index, added)[schedule.commitment.columns]
    schedule.security_cost_eur = schedule.cost_eur - float(sum(each.given.cost_eur.sum() for each in securers))
    schedule.corrections = as_records(index, islands, corrections)
    schedule.ac_offsets = offset_records(index, islands, corrections)


def outage_pairs(securers: list[Securer], masks: list[Bools]) -> set[tuple[int, str]]:
    """The periods and the labels of the outages in each securer's mask [t, c]."""
    chosen = ((each, t, c) for each, mask in zip(securers, masks, strict=True) for t, c in np.argwhere(mask).tolist())
    return {(t, outage_label(each.ac[t].outages[c].key)) for each, t, c in chosen}


def with_remedies(insecure: pd.DataFrame, index: pd.Index, securers: list[Securer]) -> pd.DataFrame:
    """Says of each outage why it was not secured. No dispatch reaches load that is cut off."""
    known = dict.fromkeys(outage_pairs(securers, [each.plan.conflicts for each in securers]), CONFLICT)
    known |= dict.fromkeys(outage_pairs(securers, [each.plan.no_remedy for each in securers]), NO_REMEDY)
    remedies = [
        "" if not outage else NO_REMEDY if kind == CUT_OFF else known.get((t, outage), NOT_FOUND)
        for t, outage, kind in zip(index.get_indexer(insecure.period), insecure.outage, insecure.kind, strict=True)
    ]
    return insecure.assign(remedy=pd.Series(remedies, insecure.index, object))
