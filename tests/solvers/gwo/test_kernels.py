"""The compiled repair and fitness against the evaluator, on wolves that were drawn at random."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from builders import problem_of
from enumeration import as_net, random_study

from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import unit_violations
from pp_dsuc.solvers.chance.margins import even_dispatch, first_margins
from pp_dsuc.solvers.gwo.hunt import SCATTER, Step
from pp_dsuc.solvers.gwo.pack import Pack


@pytest.mark.slow
@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_wolf_keeps_each_units_rules_and_costs_what_the_evaluator_says(seed, repair):
    study = random_study(seed, periods=6)
    problem = problem_of(*as_net(study), **study["options"], wolves=20)
    with ThreadPoolExecutor(1) as executor:
        pack = Pack(first_margins(problem, even_dispatch(problem)), executor, 1)
        pack.advance(Step(SCATTER, 0.0, repair, seed, 0))
    for on, p, (broken_mw, _, cost) in zip(*pack.wolves, strict=True):
        solution = Solution.without_reserve(problem, on, on * p)
        evaluation = Evaluation(problem, solution)
        beyond_rules_mw = sum(each.missing_mw for each in unit_violations(problem, solution))
        assert cost == pytest.approx(evaluation.cost_eur.sum())
        unexplained_mw = broken_mw - np.abs(evaluation.imbalance_mw).sum() - beyond_rules_mw
        assert unexplained_mw > -1e-4
        # With a swing, the kernel also counts a reserve that the wolf does not carry to the evaluator.
        assert unexplained_mw < 1e-4 or (problem.options.reserve_swing and problem.holds_reserve)
