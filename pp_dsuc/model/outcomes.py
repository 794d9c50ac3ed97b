"""Courses of the day: random ones, and a few that stand for them all."""

from dataclasses import replace
from functools import cache

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence import DSStructure
from pp_dsuc.evidence.paths import draw_paths
from pp_dsuc.model.problem import Outcomes, Problem

POOL, LEAST_POOL = 4000, 200
MOST_VALUES = 20_000_000  # in a pool
TAIL = 0.01  # the weight of the course that is worst in every period
TOTAL_FIRST = 5.0  # how much more the sum of the inputs counts than each of them, in matching a draw
LASTING = {"perfect": 1.0, "opposite": -1.0}


def draw_days(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """[day, t, j]: deviations from the forecast, by the evidence or else from the user's own scenarios."""
    inputs, dependence = problem.inputs, problem.options.period_dependence
    if problem.scenarios is not None:
        return rng.choice(problem.scenarios.deviations, count, p=problem.scenarios.weights)
    if not inputs.keys:
        return np.zeros((count, problem.shape[0], 0))
    lasting = np.tile(np.exp(-problem.step_h / np.maximum(inputs.persistence_h, 1e-9)), (count, 1))
    if dependence != "independent":
        lasting[:] = rng.uniform(-1, 1, (count, 1)) if dependence == "unknown" else LASTING[dependence]
    return draw_paths(inputs.likely, problem.noises[0], inputs.sign, lasting, rng)


def draw_pool(problem: Problem, rng: np.random.Generator) -> Floats:
    """As many days as are cheap to hold."""
    size = max(problem.inputs.forecast_mw.size, 1)
    return draw_days(problem, int(np.clip(MOST_VALUES // size, LEAST_POOL, POOL)), rng)


def representative(pool: Floats, signs: Floats, count: int) -> Outcomes:
    """So many days whose imbalance has the pool's distribution in every period.

    A few random days miss that by far. So days from all over the pool give only the order of the outcomes in each
    period, and with it their persistence. Each then takes the draw that best stands for its slice of that period.
    """
    totals = pool @ signs
    weights = np.append(TAIL, np.full(count - 1, (1 - TAIL) / (count - 1)))
    edges = np.append(0.0, np.cumsum(weights)) * len(pool)
    chosen = np.argsort(totals.sum(axis=1), kind="stable")[((edges[:-1] + edges[1:]) / 2).astype(int)]
    days = pool[chosen]
    for t, total in enumerate(totals.T):
        sums = np.interp(edges, np.arange(len(pool) + 1), np.append(0.0, np.cumsum(np.sort(total))))
        order = np.append(0, 1 + np.argsort(total[chosen[1:]], kind="stable"))
        for k, mean in zip(order, np.diff(sums) / np.diff(edges), strict=True):
            distance = (TOTAL_FIRST * (total - mean)) ** 2
            near = np.argsort(distance, kind="stable")[: max(len(pool) // count // 4, 1)]
            days[k, t] = pool[near[np.argmin(distance[near] + ((pool[near, t] - days[k, t]) ** 2).sum(axis=1))], t]
    return distinct(Outcomes(days, weights))


def distinct(outcomes: Outcomes) -> Outcomes:
    """With equal days as one."""
    days, weights = outcomes
    if not days.size:
        return Outcomes(days[:1], np.ones(1))
    different, which = np.unique(days, axis=0, return_inverse=True)
    return Outcomes(different, np.bincount(which.ravel(), weights).astype(float))


def has_spread(problem: Problem) -> Bools:
    """[j]: by the evidence, or among the user's scenarios."""
    spreads = np.array([np.ptp(each.hull, axis=0) for each in problem.noises])
    if problem.scenarios is not None:
        spreads += np.ptp(problem.scenarios.deviations, axis=0)
    return spreads.max(axis=0) > 0


def narrowed(problem: Problem, places: Ints, factor: float) -> Problem:
    """With the spread of these inputs multiplied. Neither the forecast nor what is expected moves."""
    inputs, scenarios, chosen = problem.inputs, problem.scenarios, set(places.tolist())

    @cache
    def narrow(x: DSStructure, about_mean: bool) -> DSStructure:
        return x.affine(factor, (1 - factor) * x.midpoint if about_mean else 0.0)

    deviations, likely = (
        [tuple(narrow(x, about_mean) if j in chosen else x for j, x in enumerate(each)) for each in by_period]
        for by_period, about_mean in ((inputs.deviations, False), (inputs.likely, True))
    )
    if scenarios is not None:
        days, mean = scenarios.deviations.copy(), np.average(scenarios.deviations, 0, scenarios.weights)
        days[..., places] = (mean + factor * (days - mean))[..., places]
        scenarios = Outcomes(days, scenarios.weights)
    return replace(problem, inputs=replace(inputs, deviations=deviations, likely=likely), scenarios=scenarios)
