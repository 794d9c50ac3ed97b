"""What happens in one period for given values of the uncertain inputs. Plain sums, with no DS structure."""

from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import Problem, Solution


class Response:
    """For deviations [sample, j] from the forecast. Results are [sample] unless they say otherwise."""

    def __init__(self, problem: Problem, solution: Solution, t: int, deviations: Floats) -> None:
        self._problem, self._solution, self._t = problem, solution, t
        inputs, losses, count, p = problem.inputs, problem.losses, problem.shape[1], solution.p_mw[t]
        self._fed = inputs.unit >= 0
        curtailed = inputs.curtailed_mw(t, solution.p_mw)
        # [sample, j]: what reaches the grid
        self.deviations = np.where(self._fed, np.minimum(deviations + curtailed, 0.0), deviations)
        self.sensitivities = inputs.sign - losses.gradient(solution.p_mw)[t, count:]
        bend = np.einsum("sj,sj->s", self.deviations @ losses.quadratic[count:, count:], self.deviations)
        self._change = self.deviations @ self.sensitivities - bend
        self.added_loss_mw = self.deviations @ inputs.sign - self._change
        self.imbalance_mw = problem.imbalance_mw(solution.p_mw)[t] + self._change
        held = solution.participation[t].sum()
        self.up_mw, self.down_mw = held * solution.reserve_up_mw[t], held * solution.reserve_down_mw[t]
        self._spillable = np.maximum(p - problem.units.p_min[t], 0.0) * (problem.units.renewable & problem.responds)

    @property
    def shortfall_mw(self) -> Floats:
        """Beyond the reserve."""
        return np.maximum(-self.imbalance_mw - self.up_mw, 0.0)

    @cached_property
    def spill_mw(self) -> Floats:
        return np.clip(self.imbalance_mw - self.down_mw, 0.0, self._room.sum(axis=1) + self._steady_room)

    @property
    def surplus_mw(self) -> Floats:
        """Beyond the reserve and all spill."""
        return np.maximum(self.imbalance_mw - self.down_mw - self.spill_mw, 0.0)

    @cached_property
    def p_mw(self) -> Floats:
        """[sample, g]. Renewables spill in proportion to what they can."""
        solution, t, units = self._solution, self._t, self._problem.inputs.unit[self._fed]
        p = (
            solution.p_mw[t]
            + np.clip(-self.imbalance_mw, -self.down_mw, self.up_mw)[:, None] * solution.participation[t]
        )
        p[:, units] += self.deviations[:, self._fed]
        if self.spill_mw.any():
            room = np.tile(self._spillable, (len(p), 1))
            room[:, units] = self._room
            p -= room * (self.spill_mw / np.maximum(room.sum(axis=1), 1e-300))[:, None]
        return p

    @property
    def running_cost_eur(self) -> Floats:
        """Fuel and uncovered imbalance, without starts and stops."""
        problem = self._problem
        fuel = problem.units.fuel.per_hour(self.p_mw, self._t) @ self._solution.on[self._t]
        return problem.step_h * (fuel + problem.options.imbalance_cost * (self.shortfall_mw + self.surplus_mw) ** 2)

    def flow_bounds(self) -> tuple[Floats, Floats]:
        """[l]: no sample's flow in the intact grid lies outside these."""
        branches, share = self._problem.branches, self._solution.participation[self._t]
        reach = np.abs(branches.per_input) @ np.abs(self.deviations).max(axis=0, initial=0.0)
        reach += np.abs(branches.per_unit @ share) * np.abs(self._change).max()
        return self._planned_flows - reach, self._planned_flows + reach

    def flow_terms(self, limits: Ints) -> tuple[Floats, Floats, Floats]:
        """[limit] and [limit, j]: the flow at the forecast, its factor on the response, and those on the inputs."""
        branches, share = self._problem.branches, self._solution.participation[self._t]
        return tuple(
            branches.rows(each, limits) for each in (self._planned_flows, branches.per_unit @ share, branches.per_input)
        )  # type: ignore[return-value]

    def flows(self, limits: Ints) -> Floats:
        """[sample, limit], with the units following the whole imbalance."""
        planned, response, per_input = self.flow_terms(limits)
        return planned + self.deviations @ per_input.T - self._change[:, None] * response

    @cached_property
    def _planned_flows(self) -> Floats:
        branches = self._problem.branches
        return branches.base_flow_mw[self._t] + branches.per_unit @ self._solution.p_mw[self._t]

    @cached_property
    def _room(self) -> Floats:
        """[sample, uncertain renewable]: what is left to spill."""
        spillable = self._spillable[self._problem.inputs.unit[self._fed]]
        return np.maximum(spillable + self.deviations[:, self._fed], 0.0)

    @property
    def _steady_room(self) -> float:
        return float(np.delete(self._spillable, self._problem.inputs.unit[self._fed]).sum())
