"""Fuel costs as supporting lines, which never lie above the curve."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

FIRST_TANGENTS = 5


class FuelCuts:
    """The cost of each running unit: on * c0 + c1 p, plus a variable above the rest of its curve.

    Where a piecewise curve falls at a kink, a `binary` says whether the output lies beyond it. A linear programme fixes
    it only where it must.
    """

    def __init__(self, model: LinearModel, problem: Problem, on: Ints, p: Ints) -> None:
        self._model, self._units, self._on, self._p = model, problem.units, on, p
        fuel = problem.units.fuel
        kinked = fuel.slope_rise.any(axis=1)
        self._convex = (fuel.c2 >= 0) & (fuel.slope_rise >= 0).all(axis=1)
        self._curved = (p != ABSENT) & ((fuel.c2 != 0) | kinked)
        self._excess = model.add_variables(
            self._curved, lower=np.where(self._convex, 0.0, -np.inf), cost=problem.step_h
        )
        low, high = problem.units.p_min, problem.units.p_max
        for share in np.linspace(0, 1, FIRST_TANGENTS):
            self._add(self._curved & self._convex & (fuel.c2 > 0), self._slope(low + share * (high - low)))
        self._add(self._curved & self._convex & (fuel.c2 == 0), self._slope(low))
        for kink, rise in zip(fuel.breakpoint_mw.T, fuel.slope_rise.T, strict=True):
            inside = (rise > 0) & (low < kink) & (kink < high)
            self._add(self._curved & self._convex & inside, self._slope(np.broadcast_to(kink, low.shape)))
        self._add_convex_hull(self._curved & ~self._convex)
        self._falls = self._add_falling_kinks()
        self.binary = self._falls.reshape(len(p), -1)

    def refine(self, hint: Floats | None) -> bool:
        """Where the last solution pays less than a curve with such kinks, keeps the hint's [t, g] piece, or its own."""
        if not (has_falls := (self._falls != ABSENT).any(axis=-1)).any():
            return False
        on, p = self._model.value(self._on), self._model.value(self._p)
        gap = on * self._rest(p) - self._model.value(self._excess)
        wrong = has_falls & (on > 1 - 1e-6) & (gap > 1e-6 * np.maximum(np.abs(self._rest(p)), 1.0))
        self.follow(p if hint is None else hint, wrong)
        return bool(wrong.any())

    def follow(self, p: Floats, where: Bools) -> None:
        """Fixes the binaries [t, g] by this output."""
        beyond = p[..., None] > self._units.fuel.breakpoint_mw
        self._model.set_bounds(np.where(where[..., None], self._falls, ABSENT), beyond, beyond)

    def release(self) -> None:
        self._model.set_bounds(self._falls, 0.0, 1.0)

    def made_integral(self, values: Floats) -> Floats:
        """The last solution's values, with each binary set by the output."""
        on, p, present = self._model.value(self._on), self._model.value(self._p), self._falls != ABSENT
        values[self._falls[present]] = ((p[..., None] > self._units.fuel.breakpoint_mw) & (on[..., None] > 0.5))[
            present
        ]
        return values

    def add_tangents(self, tolerance: float) -> bool:
        """Adds a tangent wherever the last solution underrates a cost by more than this share of the mean."""
        on, p = self._model.value(self._on), self._model.value(self._p)
        running = self._curved & self._convex & (on > 1e-6)
        output = np.clip(p / np.maximum(on, 1e-6), self._units.p_min, self._units.p_max)
        gap = on * self._rest(output) - self._model.value(self._excess)
        scale = np.abs(on * self._units.fuel.per_hour(output)).sum() / max(running.sum(), 1)
        loose = running & (gap > max(tolerance * scale, 1e-6))
        self._add(loose, self._slope(output))
        return bool(loose.any())

    def _rest(self, p: Floats) -> Floats:
        fuel = self._units.fuel
        return fuel.per_hour(p) - fuel.c0 - fuel.c1 * p

    def _slope(self, p: Floats) -> Floats:
        fuel = self._units.fuel
        return 2 * fuel.c2 * p + (fuel.slope_rise * (p[..., None] >= fuel.breakpoint_mw)).sum(axis=-1)

    def _corners(self) -> Floats:
        """[corner, t, g], ascending."""
        low, high = self._units.p_min, self._units.p_max
        kinks = [np.clip(kink, low, high) for kink in self._units.fuel.breakpoint_mw.T]
        return np.sort([low, *kinks, high], axis=0)

    def _add(self, where: Bools, slope: Floats) -> None:
        """The highest line of this slope under the curve."""
        where = where & ~(self._convex & (slope == 0))  # the variable's own bound
        if not where.any():
            return
        corners, c2 = self._corners(), self._units.fuel.c2
        step = (slope - self._slope(corners[:-1])) / np.where(c2 > 0, 2 * c2, np.inf)
        points = np.concatenate([corners, np.clip(corners[:-1] + step, corners[:-1], corners[1:])])
        intercept = (self._rest(points) - slope * points).min(axis=0)
        self._model.add_rows(where, (1.0, self._excess), (-slope, self._p), (-intercept, self._on), lower=0.0)

    def _add_falling_kinks(self) -> Ints:
        """The cost is that of the rising kinks alone, less what the MW beyond each falling one save."""
        model, fuel, on, p = self._model, self._units.fuel, self._on[..., None], self._p[..., None]
        falls = self._curved[..., None] & (fuel.slope_rise < 0)
        beyond, binary = model.add_variables(falls), model.add_variables(falls, upper=1.0)
        if not falls.any():
            return binary
        low, high, kink = self._units.p_min[..., None], self._units.p_max[..., None], fuel.breakpoint_mw
        model.add_rows(falls, (1.0, binary), (-1.0, on), upper=0.0)
        model.add_rows(falls, (1.0, beyond), (kink - high, binary), upper=0.0)
        model.add_rows(falls, (1.0, beyond), (-1.0, p), (kink - low, binary), (low, on), upper=0.0)
        rises, saved = fuel.slope_rise.clip(0), (-fuel.slope_rise, beyond)
        for count in range(rises.shape[1] + 1):  # the kinks ascend
            slope, intercept = rises[:, :count].sum(axis=1), -(rises * kink)[:, :count].sum(axis=1)
            is_new = falls.any(axis=-1) & (count == 0 or rises[:, count - 1] > 0)
            model.add_rows(is_new, (1.0, self._excess), saved, (-slope, self._p), (-intercept, self._on), lower=0.0)
        return binary

    def _add_convex_hull(self, where: Bools) -> None:
        """Walks along the lower hull of each curve that is not convex."""
        if not where.any():
            return
        low, high = self._units.p_min, self._units.p_max
        points = np.concatenate([self._corners(), np.linspace(low, high, 2 * FIRST_TANGENTS)])
        self._add(where & (high - low <= 1e-9), np.zeros(low.shape))
        here = low
        while (going := where & (here < high - 1e-9)).any():
            ahead = points > here + 1e-9
            rise = self._rest(points) - self._rest(here)
            chords = np.divide(rise, points - here, out=np.full(points.shape, np.inf), where=ahead)
            self._add(going, np.where(going, chords.min(axis=0), 0.0))
            here = np.where(going, np.take_along_axis(points, chords.argmin(axis=0)[None], axis=0)[0], here)
