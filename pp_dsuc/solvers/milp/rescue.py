"""A commitment that holds, for when the pack has found none."""

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.commitment import add_commitment
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.system import System

ROUNDS = 10
NODES = 100
GAP = 0.01


def rescue_commitment(margins: Margins, around: Floats, cuts: list[Cut]) -> Bools | None:
    model = LinearModel()
    columns = add_commitment(model, margins.problem)
    system = System(model, margins, columns.on, columns.p, around)
    system.flows.add(cuts)
    while model.solve() and system.flows.refine():
        pass
    model.make_integer(columns.on)
    for _ in range(ROUNDS):
        if not model.solve(mip_max_nodes=NODES, mip_rel_gap=GAP):
            return None
        if not system.flows.refine():
            break
    return model.value(columns.on) > 0.5
