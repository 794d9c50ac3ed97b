"""Islands that a scheduled DC line or a budget ties together. Each is a Problem once its share is settled."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.model.coupling_rules import budget_use
from pp_dsuc.model.problem import Key, Problem
from pp_dsuc.model.solution import Solution


def are_linked(problems: list[Problem]) -> bool:
    return any(_open_ends(each).any() for each in problems) or max(_sharers(problems).values(), default=1) > 1


def pinned(problems: list[Problem], plans: list[Solution]) -> list[Problem]:
    """With each DC line between two islands as planned, and each budget shared out by what is planned of it."""
    if not are_linked(problems):
        return problems
    used = [budget_use(problem, plan.on, plan.p_mw).sum(axis=0) for problem, plan in zip(problems, plans, strict=True)]
    totals, sharers, found = dict[Key, float](), _sharers(problems), []
    for problem, own in zip(problems, used, strict=True):
        totals |= {key: totals.get(key, 0.0) + each for key, each in zip(problem.budgets.keys, own, strict=True)}
    for problem, plan, own in zip(problems, plans, used, strict=True):
        units, keys, ends = problem.units, problem.budgets.keys, _open_ends(problem)
        p = np.clip(plan.p_mw, units.p_min, units.p_max)
        units = replace(units, p_min=np.where(ends, p, units.p_min), p_max=np.where(ends, p, units.p_max))
        spare = problem.budgets.less(np.array([totals[key] for key in keys]))
        found.append(
            replace(problem, units=units, budgets=spare.around(own, 1 / np.array([sharers[key] for key in keys])))
        )
    return found


def _open_ends(problem: Problem) -> Bools:
    """[g]: those of DC lines that lead to another island."""
    ends = np.array([et.startswith("dcline") for et, _ in problem.units.keys])
    ends[problem.links.ends] = False
    return ends


def _sharers(problems: list[Problem]) -> Counter[Key]:
    return Counter(key for each in problems for key in each.budgets.keys)
