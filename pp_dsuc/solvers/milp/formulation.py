"""The whole commitment problem as one linear model."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.commitment import add_output, add_status
from pp_dsuc.solvers.milp.couplings import Transfers
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.non_spinning import NonSpinning
from pp_dsuc.solvers.milp.reserves import add_reserve_columns
from pp_dsuc.solvers.milp.statuses import Choice, Point, StatusModel
from pp_dsuc.solvers.milp.system import System
from pp_dsuc.solvers.timing import read_timing


class Formulation(StatusModel):
    """With relaxed margins it stays a relaxation: losses enter by tangents, and nothing restrictive is added."""

    def __init__(self, margins: Margins, around: Floats, cuts: list[Cut]) -> None:
        problem, model, self.proves = margins.problem, LinearModel(), margins.is_relaxed
        timing = read_timing(problem)
        non_spinning_mw = problem.non_spinning_mw * problem.units.count * ~(timing.forced_on | timing.forced_off)
        reserve = add_reserve_columns(model, margins, ~timing.forced_off, margins.down, non_spinning_mw)
        status = add_status(model, problem, timing)
        p = add_output(model, problem, timing, status, reserve).p
        self.non_spinning = NonSpinning(model, problem, timing, status, reserve.non_spinning)
        self._fuel = FuelCuts(model, problem, status.on, p)
        self.system = System(model, margins, status.on, p, reserve, around)
        self.system.flows.add(cuts)
        self.system.add_budgets(status.start)
        priced: list[Choice] = [self.system.stores, self._fuel, Transfers(model, problem, p)]
        super().__init__(model, problem, status, p, priced, [self.system.caps, self.non_spinning])

    def add_broken_limits(self) -> bool:
        return self.system.refine_flows()

    def breaks_limits(self) -> bool:
        return any(self.system.flows.missing(self.system.solution()))

    def refine(self, point: Point) -> bool:
        """Linear losses stay, so that costs compare."""
        refined = self._fuel.add_tangents(self.tolerance)
        if self.proves and self.system.loss_error_mw(point.p) > self.tolerance * np.abs(self.problem.demand_mw).mean():
            self.system.linearise(point.p)
            refined = True
        return self.system.need.refine(exact=False) or refined

    def linearise(self, p: Floats) -> None:
        self.system.linearise(p)

    def anticipate_flows(self, *points: Point | None) -> None:
        for point in filter(None, points):
            self.system.flows.anticipate(point.p)
