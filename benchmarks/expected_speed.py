"""What losses and quadratic costs add to the time of objective="expected".

Usage: expected_speed.py [CASE ...]. A day of pandapower's cases with typical unit data, and every load normal with 3%.
Linear costs are the chords of the quadratic ones.
"""

import itertools
import sys
import time
import warnings

import pandapower.networks as pn
from large_studies import LOAD
from scipy import stats

import pp_dsuc as uc


def study_of(case: str, losses: str, is_quadratic: bool) -> uc.Study:
    net = getattr(pn, case)()
    if not is_quadratic:
        most_mw = [net[et].max_p_mw[each] for et, each in zip(net.poly_cost.et, net.poly_cost.element, strict=True)]
        net.poly_cost["cp1_eur_per_mw"] += net.poly_cost.cp2_eur_per_mw2 * most_mw
        net.poly_cost["cp2_eur_per_mw2"] = 0.0
    uc.set_uncertainty(net, net.load.index, "load", stats.norm(1, 0.03), relative=True)
    options = {"objective": "expected", "typical_unit_data": True, "losses": losses, "threads": 1}
    return uc.Study(net, LOAD * net.load.p_mw.sum(), options)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    uc.run_uc(pn.case9(), [300, 320])  # so that no study pays for the imports
    cases = sys.argv[1:] or ("case24_ieee_rts", "case30", "case39", "case118")
    for case, losses, is_quadratic in itertools.product(cases, ("none", "dc"), (False, True)):
        study, start = study_of(case, losses, is_quadratic), time.process_time()
        schedule, costs = study.run(), "quadratic" if is_quadratic else "linear"
        print(
            f"{case:16} losses={losses:4} {costs:9} {time.process_time() - start:6.1f} s {schedule.status:8} "
            f"{schedule.expected_cost_eur:12,.0f} +- {schedule.expected_cost_error_eur:,.0f}",
            flush=True,
        )
