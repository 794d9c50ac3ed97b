"""What gens, sgens and storage can give in reactive power."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe, flag
from pp_dsuc.model.ac import Curve
from pp_dsuc.model.problem import HUGE

TABLE = "q_capability_curve_table"


def read_curves(net: Net, strict: bool = False) -> dict[Key, Curve]:
    """Each takes the place of its element's min_q_mvar and max_q_mvar.

    A broken one is refused if `strict`, and else leaves those in force, as it does in pandapower.
    """
    curves, table = {}, net.get(TABLE)
    for et in ("gen", "sgen"):
        for index in net[et].index[flag(net[et], "reactive_capability_curve", False)].tolist():
            number = net[et].get("id_q_capability_characteristic", {}).get(index)
            points = np.zeros((0, 3))
            if table is not None and len(table):
                rows = table[table.id_q_capability_curve.isin([number])].sort_values("p_mw", kind="stable")
                points = rows[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(dtype=float)
            if len(points) and np.isfinite(points).all() and (points[:, 1] <= points[:, 2]).all():
                curves[et, index] = Curve(*points.T)
            elif strict:
                raise InputError(
                    f"{describe(net, et, index)}: its capability curve {number} is not in net.{TABLE}, has a gap, or "
                    "has a minimum above its maximum. Complete it, or set reactive_capability_curve=False."
                )
    return curves


def converter_limits(limits: Floats, own_mvar: Floats, controllable: bool) -> Floats:
    """[end, t]: what may be asked of an sgen or a storage. Without a limit, no more than it gives anyway."""
    if not controllable:
        return np.array([own_mvar, own_mvar])
    return np.where(np.abs(limits) < HUGE / 10, limits, np.clip(own_mvar, *limits))
