"""What AC power flow has taught about an island's DC model."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.branches import Offsets
from pp_dsuc.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Correction:
    loss_mw: Floats  # [t], added
    demand_mw: Floats  # [t], added: what loads and shunts draw beyond their power at 1 pu
    rating_mw: Floats  # [t, l], taken off, after outages too
    intact: Offsets

    @staticmethod
    def none(problem: Problem) -> "Correction":
        rating, shift, cut = np.zeros((3, *problem.branches.rating_mw.shape))
        return Correction(np.zeros(len(rating)), np.zeros(len(rating)), rating, Offsets(shift, cut))

    def applied_to(self, problem: Problem) -> Problem:
        branches, intact = problem.branches, self.intact if np.any(self.intact) else None
        return replace(
            problem,
            demand_mw=problem.demand_mw + self.demand_mw,
            losses=replace(problem.losses, constant=problem.losses.constant + self.loss_mw),
            branches=replace(branches, rating_mw=branches.rating_mw - self.rating_mw, intact=copy.deepcopy(intact)),
        )
