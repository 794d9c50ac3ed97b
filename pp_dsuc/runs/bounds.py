"""Takes a search's bounds back to the user's study, where it has solved another problem."""

from dataclasses import replace

import numpy as np

from pp_dsuc.grid.elements import describe_all
from pp_dsuc.model.evaluator import Result
from pp_dsuc.report.redispatch import OUT_OF_ORDER
from pp_dsuc.runs.preparing import Prepared
from pp_dsuc.solvers.market import least_fee, most_fees


def with_true_bound(study: Prepared, result: Result) -> Result:
    """Its own is for the taps that were chosen and not for any others, and for the cost with the fees on changes."""
    problem = result.evaluation.problem
    if study.chosen_taps:
        shifters = describe_all(study.horizon.net, list(study.chosen_taps))
        result = result.unbounded(f"{shifters}: the phase shift was chosen first, and the rest for it.")
    if not (fee := float(problem.units.change_fee.max())):
        return result
    if study.is_out_of_order and result.bound_eur < np.inf:
        return result.unbounded(OUT_OF_ORDER.format(fee))
    if fee > least_fee(problem) and result.bound_eur < np.inf:
        return replace(result, bound_eur=-np.inf, search=None)
    search = result.search and replace(result.search, bound_eur=-np.inf)
    return replace(result, bound_eur=result.bound_eur - most_fees(problem), search=search)
