"""How far flows move at the network's belief.

Below a belief of 1, a row's move is bounded by one linear form of the inputs, whose quantile counts unless the worst
covered outcome is milder. Each quantile takes a sum, so Chernoff's bound first clears the rows that it can.
"""

from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.curvature import MANY
from pp_dsuc.evidence.edge import RESOLUTION, Edge
from pp_dsuc.evidence.enclosure import upper_edge
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.small_terms import RISK, likely_curvature
from pp_dsuc.model.branches import WORST_OUTAGES
from pp_dsuc.model.covered_flows import CoveredFlows, Effects
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.model.response import Response

NEXT_TO_NEVER = RESOLUTION / 10  # a risk that does not show in a belief


class ChanceFlows(CoveredFlows):
    """If it `screens`, the limits that next to no outcome breaks count as out of reach."""

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        problem = response.problem
        self.belief, self._raw = problem.options.belief_network, problem.noises[response.t]
        self._is_plain = self._raw.is_independent & (problem.inputs.unit < 0)  # [j]: summed just as it is
        self.has_many = np.count_nonzero(self._is_plain & self._raw.is_random) >= MANY
        self.is_plain = self.has_many and bool(self._is_plain.all())
        self.screens = self.belief < 1 and self.is_large and self.has_many
        self._noises: dict[bytes, Noise] = {}  # by the inputs that spill

    @cached_property
    def reach(self) -> Floats:
        """[l, side]: `swings`, as far as they count."""
        return self._swings(_deviations(NEXT_TO_NEVER)) if self.screens else self.swings

    def loaded(
        self, flows: Floats, within_mw: float = 0.0, at_belief: bool = True, most: int = WORST_OUTAGES
    ) -> tuple[Ints, Floats]:
        """The limits that these flows [l] may break, and their room [row]; both with so much added to any move.

        Unless it is `at_belief`, also those that keep their belief but do not always hold. `most` is as for
        `Branches.at_risk`.
        """
        limits, room = self._branches.at_risk(self.response.t, flows, self.reach + within_mw, most=most)
        risk = 1 - self.belief if at_belief else NEXT_TO_NEVER * self.screens
        room = room.reshape(-1, 2) - within_mw
        if not self.response.problem.inputs.keys:
            return limits[near := (room < 0).any(axis=1)], room[near].ravel()
        near = (self.quick(self.effects(limits), risk).reshape(-1, 2) > room).any(axis=1)
        return limits[near], room[near].ravel()

    def margins(self, effects: Effects, room: Floats) -> Floats:
        """[row]: how far flows move. A row for which a rougher bound fits into its `room` keeps that."""
        if self.belief == 1:
            return self.worst(effects).mw
        margin = self.quick(effects, 1 - self.belief)
        if (open_rows := margin > room.clip(0)).any():
            margin[open_rows] = np.minimum(margin[open_rows], self.worst(effects.pick(open_rows)).mw)
        for row in np.flatnonzero(margin > room.clip(0)):
            margin[row] = np.clip(self.likely(effects.pick(np.array([row]))), 0.0, margin[row])
        return margin

    def estimates(self, effects: Effects) -> Floats:
        """[row]: about the `margins`. A sum of many inputs is taken to be normal."""
        if not (self.belief < 1 and self.has_many):
            return self.margins(effects, np.zeros(len(effects.of_up)))
        from scipy.special import ndtri

        mean, sd = self.moments(effects)
        return np.clip(mean + ndtri(self.belief) * sd, 0.0, self.rough(effects))

    def moments(self, effects: Effects) -> tuple[Floats, Floats]:
        """[row]: the mean and the standard deviation of the move, with all but the plain inputs at their worst."""
        plain, others = self._split(effects, self._likely_curvature)
        mean, sd = self._raw.terms.moments(plain)
        return others + mean, sd

    def slopes(self, effects: Effects) -> Floats:
        """Where the response is concave, any slope between its two lies above it. The best leaves the least spread."""
        up, down, chords = self.response.up_total, self.response.down_total, super().slopes(effects)
        if self.belief == 1 or min(up, down) < SLACK_MW:
            return chords
        first, last, best = effects.of_up / up, effects.of_down / down, self.steadiest(effects)
        return np.where(first < last, np.clip(best, first, last), chords)

    def steadiest(self, effects: Effects) -> Floats:
        """[row]: the slope of the response at which a flow varies least, by regression on the imbalance."""
        sensitivities = self.response.sensitivities
        weights = sensitivities * self._raw.widths**2
        return effects.per_item[:, : len(weights)] @ weights / max(float(weights @ sensitivities), 1e-300)

    def likely(self, row: Effects) -> float:
        return float(self.edge(row).quantile(self.belief))

    def edge(self, row: Effects, side: float = 1.0) -> Edge:
        """Of a move that is linear in the inputs, and that the true one exceeds in no covered outcome.

        For the `side` -1 it is that of minus the move.
        """
        count, (linear,), (constant,) = len(self._is_plain), *self.above(row)
        constant += self._spilled_hull.greatest(np.append(np.zeros(count), linear[count:])[None])[0]
        spills = (linear[:count] < 0) & np.isfinite(self.response.input_floor)
        if (key := spills.tobytes()) not in self._noises:
            self._noises[key] = self.response.noise(np.where(spills, self.response.input_floor, np.inf))
        edge = upper_edge(side * linear[:count], self._noises[key]).shifted(side * constant)
        spared = (linear[-1] * self.response.curvature).max() - (linear[-1] * self._likely_curvature).max()
        return edge.raised(-spared, RISK, edge.values[-1]) if spared > 0 and side > 0 else edge

    def tails(self, effects: Effects) -> tuple[Floats, Floats]:
        """[row]: a and b, such that the move exceeds a + k b at most with the probability exp(-k^2 / 2)."""
        if not self.has_many:
            return self.rough(effects), np.zeros(len(effects.of_up))
        plain, others = self._split(effects, self.response.curvature)
        mean, scale = self._raw.terms.tails(plain)
        return others + mean, scale

    def quick(self, effects: Effects, risk: float) -> Floats:
        """[row]: a move that is exceeded at most with this probability."""
        if risk == 0 or not self.has_many:
            return self.rough(effects)
        mean, scale = self.tails(effects)
        likely = np.maximum(mean + _deviations(risk) * scale, 0.0)
        return likely if self.is_large else np.minimum(likely, self.rough(effects))

    def _split(self, effects: Effects, curvature: Floats) -> tuple[Floats, Floats]:
        """The coefficients of the plain inputs [row, j], and the most that all else adds [row]."""
        (linear, constant), count = self.above(effects), len(self._is_plain)
        places = np.append(np.flatnonzero(~self._is_plain), np.arange(count, linear.shape[1] - 1))
        low, high = self._box[:, places]
        constant += linear[:, places].clip(0) @ high + linear[:, places].clip(max=0) @ low
        return linear[:, :count] * self._is_plain, constant + np.outer(linear[:, -1], curvature).max(axis=1)

    @cached_property
    def _likely_curvature(self) -> Floats:
        """`Response.curvature`, with each end exceeded at most with the probability `RISK`."""
        response = self.response
        if not (self.has_many and response.problem.is_lossy):
            return response.curvature
        noise = response.noise()
        ends = [sign * likely_curvature(response.hessian, noise, sign) for sign in (-1, 1)]
        return np.clip(response.planned_imbalance_mw + np.array(ends), *response.curvature)


def _deviations(risk: float) -> float:
    return float(np.sqrt(-2 * np.log(risk)))
