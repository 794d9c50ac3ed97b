"""The cheapest dispatch and participation for a given commitment."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import Problem, ShadowPrices, Solution
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.margins import FIRST_PAD_MW, Margins, margins_move
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.system import System
from pp_dsuc.solvers.timing import FREE, read_timing

MOST_SOLVES = 200
MARGIN_ROUNDS = 5
LOSS_ERROR_MW = 1e-6
COST_TOLERANCE = 1e-9
SEGMENTS = 8
PRICING_MW = 0.05
PATIENCE = 25  # rounds after which windows only shrink


class Dispatch:
    """The linear programme for one commitment and one set of margins.

    A convex quadratic cost is cut into segments across a window. The windows follow the solution and shrink,
    which refines the costs without adding to the model, and is the trust region that makes the losses settle.
    """

    def __init__(self, margins: Margins, on: Bools, around: Floats, cuts: list[Cut]) -> None:
        self._problem = problem = margins.problem
        self._model = model = LinearModel()
        units, fuel = problem.units, problem.units.fuel
        self._low, self._high = _output_limits(problem, on)
        self._bend = np.maximum(fuel.c2, 0.0) * on * (fuel.kink_slope >= 0).all(axis=1)
        status = model.add_variables(on, 1.0, 1.0, fuel.c0 * problem.step_h)
        self._p = p = model.add_variables(on, self._low, self._high, fuel.c1 * problem.step_h)
        self._around, self._price = np.clip(around, self._low, self._high), np.zeros(len(on))
        curved = (self._bend > 0) | (on & (np.diag(problem.losses.quadratic)[: on.shape[1]] > 0))
        self._start = model.add_variables(curved)
        self._segments = model.add_variables(np.repeat(curved[..., None], SEGMENTS, axis=-1))
        model.add_rows(curved, (1.0, p), (-1.0, self._start), (-1.0, self._segments), lower=0.0, upper=0.0)
        room = self._add_ramps(on)
        FuelCuts(model, replace(problem, units=replace(units, fuel=replace(fuel, c2=fuel.c2 - self._bend))), status, p)
        self.system = System(model, margins, status, p, around, room)
        self.system.flows.add(cuts)

    def optimise(self, clock: Clock) -> Solution | None:
        """If time runs out, the best that it got to."""
        problem, solution = self._problem, None
        lossy = problem.is_lossy
        p, reach, heading = self._around, self._high - self._low, np.zeros(self._low.shape)
        for done in range(MOST_SOLVES):
            low, high = np.clip([p - reach, p + reach], self._low, self._high)
            self._place_windows(low, high, p)
            if not self._solve_with_limits(clock):
                break
            solution, before = self.system.solution(), p
            p, error = solution.p_mw, self.system.loss_error_mw(solution.p_mw)
            scale = np.abs(problem.units.fuel.per_hour(p) * solution.on).sum()
            coarseness = (self._bend * ((high - low) / SEGMENTS) ** 2).sum() / 4
            steady = not lossy or done > 0  # the first solve knows no prices for the curvature
            if steady and error <= LOSS_ERROR_MW and coarseness <= COST_TOLERANCE * scale + 1e-9:
                break
            # A window grows while its unit keeps pushing one way, and shrinks once it turns or comes to rest.
            edge = 1.0 * ((p > high - 1e-9) & (high < self._high)) - ((p < low + 1e-9) & (low > self._low))
            pushing = (edge != 0) & (edge * heading >= 0) & (done < PATIENCE)
            reach, heading = reach * np.where(pushing, 1.2, np.where(edge != 0, 0.5, 0.35)), edge
            moved = np.abs(p - before).max(axis=1, keepdims=True)
            least = 0.3 * moved + np.minimum(
                2 * np.abs(problem.imbalance_mw(p) * problem.responds)[:, None], 0.4 * moved
            )
            reach = np.where((self._bend > 0) | lossy, np.maximum(reach, least), np.inf)
            if lossy:
                self._price = self.system.energy_prices
                self.system.linearise(p, reach)
        return (
            solution if solution is None or not problem.responds else replace(solution, prices=self._prices(p, clock))
        )

    def _prices(self, p: Floats, clock: Clock) -> ShadowPrices | None:
        """With the windows opened a little, so that none of them sets a price."""
        lossy = self._problem.is_lossy
        # Without losses the first solve finds the optimum to a segment, and so a narrower window still holds it.
        for reach in (PRICING_MW,) if lossy or not self._bend.any() else (PRICING_MW, PRICING_MW / 4):
            if lossy or self._bend.any():
                low, high = np.clip([p - reach, p + reach], self._low, self._high)
                self._place_windows(low, high, p)
                self.system.linearise(p, reach)
            if not self._model.solve(clock):
                return None
            p = self._model.value(self._p)
        return self.system.shadow_prices()

    def _place_windows(self, low: Floats, high: Floats, centre: Floats) -> None:
        width = ((high - low) / SEGMENTS)[..., None]
        self._model.set_bounds(self._p, low, high)
        self._model.set_bounds(self._start, low, low)
        self._model.set_bounds(self._segments, 0.0, width)
        middles = low[..., None] + width * (np.arange(SEGMENTS) + 0.5)
        damping = self._price[:, None] * np.maximum(np.diag(self.system.curvature.rest), 0.0)
        slopes = self._bend[..., None] * self._problem.step_h * middles + damping[..., None] * (
            middles - centre[..., None]
        )
        self._model.set_costs(self._segments, 2 * slopes)

    def _solve_with_limits(self, clock: Clock) -> bool:
        for _ in range(MOST_SOLVES):
            if not self._model.solve(clock):
                return False
            if not (
                self.system.flows.refine() or self.system.reserves.refine() or self.system.stores.refine(self._around)
            ):
                break
        return True

    def _add_ramps(self, on: Bools) -> Ints | None:
        """Returns the columns for up reserve, if the ramps limit that too."""
        units, model, p, low, high = self._problem.units, self._model, self._p, self._low, self._high
        within = self._problem.options.reserve_within_ramps
        room = model.add_variables(on & units.thermal & within)
        model.add_rows(room != ABSENT, (1.0, p), (1.0, room), upper=high)
        # Limits that move faster than the ramp leave no choice, and the evaluator reports the breach.
        rise = np.maximum(units.ramp_up_mw, low[1:] - high[:-1])
        fall = np.maximum(units.ramp_down_mw, low[:-1] - high[1:])
        both, change = on[1:] & on[:-1], ((1.0, p[1:]), (-1.0, p[:-1]))
        model.add_rows(both & (rise < high[1:] - low[:-1]), *change, (1.0, room[1:]), upper=rise)
        model.add_rows(both & (fall < high[:-1] - low[1:]), *change, lower=-fall)
        return room if within else None


def redispatch(
    margins: Margins, on: Bools, around: Floats, cuts: list[Cut], clock: Clock, trusted: bool = False
) -> Evaluation | None:
    """Solves, then repeats with the margins of that dispatch until the evaluator finds nothing to gain.

    `trusted` says that `around` held in a model of the whole problem.
    """
    problem, best, given, failed = margins.problem, None, around, np.zeros(len(on), dtype=bool)
    for done in range(1, MARGIN_ROUNDS + 1):
        dispatch = Dispatch(margins, on, around, cuts)
        # Its own choice of curtailment can corner a dispatch. The one that came with the commitment may not.
        dispatch.system.reserves.pin_to(given, failed & trusted)
        solution = dispatch.optimise(clock)
        if solution is None:
            break
        found = Evaluation(problem, solution)
        improved = best is None or found.rank < best.rank
        best = found if best is None or improved else best
        curtailed = (margins.most_saved_per_mw * (problem.units.p_max - solution.p_mw)).any()
        holds = not found.violations and (done > 1 or not (curtailed and problem.branches.keys))
        stuck = done > 1 and not (problem.responds and (improved or _nearly_holds(found)))
        if holds or stuck or clock.is_up or not margins_move(problem):
            break
        failed[[each.period for each in found.violations]] = True
        around, cuts = solution.p_mw, dispatch.system.flows.reusable
        margins = Margins(problem, around, FIRST_PAD_MW * 8 ** (done - 1))
    return best


def _nearly_holds(evaluation: Evaluation) -> bool:
    return all(violation.missing_mw < 0.5 for violation in evaluation.violations)


def _output_limits(problem: Problem, on: Bools) -> tuple[Floats, Floats]:
    """What each unit can reach, given when it starts and stops. Its own limits win over its ramps."""
    units, timing = problem.units, read_timing(problem)
    before = np.vstack([np.where(timing.was_on == FREE, on[0], timing.was_on > 0), on[:-1]])
    after = np.vstack([on[1:], on[-1]])
    high = np.minimum(np.where(before, np.inf, units.startup_mw), np.where(after, np.inf, timing.shutdown_mw))
    low, high = units.p_min.copy(), np.clip(high, units.p_min, units.p_max)
    least = most = units.initial_p_mw
    for t in range(len(on)):
        ramped = before[t] & ~np.isnan(least)
        low[t], high[t] = np.where(
            ramped, np.clip([least - units.ramp_down_mw, most + units.ramp_up_mw], low[t], high[t]), [low[t], high[t]]
        )
        least, most = low[t], high[t]
    return low * on, high * on
