"""The up reserve of quick-start units that are off, where the commitment is still open."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.non_spinning import fits_in, rooms, stays_ready
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.commitment import StatusColumns, lagged
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.timing import Timing


class NonSpinning:
    """Only units hold it that are not within their minimum time off, and whose least output would find room.

    A `binary` says that one of the two `rooms` is enough. There is one only where some commitment leaves neither.
    """

    def __init__(self, model: LinearModel, problem: Problem, timing: Timing, status: StatusColumns, held: Ints) -> None:
        self._model, self._problem, self._on = model, problem, status.on
        units, holds, lags = problem.units, held != ABSENT, range(int(timing.min_down.max()))
        self._choices, self.binary = np.full((*held.shape, 2), ABSENT), held[:, :0]
        if not holds.any():
            return
        most = problem.non_spinning_mw
        resting = (lags < timing.min_down[:, None]) & ~(stays_ready(problem)[..., None] & (np.array(lags) == 0))
        terms = ((1.0, held), (most, status.on), (most[..., None] * resting, lagged(status.stop, lags)))
        model.add_rows(holds, *terms, upper=most * units.count)
        if (doubtful := holds & ~_always_fits(problem)).any():
            self._add_choices(held, doubtful)

    def refine(self, hint: Floats | None) -> bool:
        """For a whole commitment: bars the units that find no room, if the last solution has let one in."""
        if not self.binary.size:
            return False
        barred = np.where(fits_in(self._problem, self._model.value(self._on))[..., None], ABSENT, self._choices)
        self._model.set_bounds(barred, 0.0, 0.0)
        return bool((self._model.value(barred) > 1e-7).any())

    def release(self) -> None:
        self._model.set_bounds(self.binary, 0.0, 1.0)

    def made_integral(self, values: Floats) -> Floats:
        """The last solution's values, with each binary set by the room that there is."""
        on = self._model.value(self._on)
        for room, columns in zip(rooms(self._problem) if self.binary.size else (), self._choices.T, strict=False):
            enough = room.constant + (room.by_unit * on).sum(axis=1) + 1e-6 >= self._problem.units.p_min.T
            values[columns[columns != ABSENT]] = enough[columns != ABSENT]
        return values

    def _add_choices(self, held: Ints, doubtful: Bools) -> None:
        model, units = self._model, self._problem.units
        self._choices = model.add_variables(np.stack([doubtful, doubtful], axis=-1), upper=1.0)
        self.binary = self._choices.reshape(len(held), -1)
        most = (self._problem.non_spinning_mw * units.count)[..., None]
        model.add_rows(doubtful, (1.0, held), (-most, self._choices), upper=0.0)
        for k, room in enumerate(rooms(self._problem)):
            least = (room.constant + room.by_unit.clip(max=0) @ units.count)[:, None]  # which needs no binary
            running = (room.by_unit[:, None], self._on[:, None])
            model.add_rows(
                doubtful, running, (least - units.p_min, self._choices[..., k]), lower=least - room.constant[:, None]
            )


def _always_fits(problem: Problem) -> Bools:
    """[t, g]. If the range of the running units is too small, they are all narrow, and that bounds their minima."""
    units, (by_range, by_demand) = problem.units, rooms(problem)
    fits = np.ones(problem.shape, dtype=bool)
    for g in np.flatnonzero(units.quick):
        narrow = by_range.constant[:, None] + by_range.by_unit < units.p_min[:, [g]]
        least = by_demand.constant + (by_demand.by_unit.clip(max=0) * narrow) @ units.count
        fits[:, g] = np.maximum(by_range.constant, least) >= units.p_min[:, g]
    return fits
