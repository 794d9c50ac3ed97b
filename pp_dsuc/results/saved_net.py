"""A schedule's net, in a form that pandapower's JSON keeps."""

import copy
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.grid.elements import Net, check_net
from pp_dsuc.model.problem import HUGE
from pp_dsuc.study.units.storage import SIMBENCH_EFFICIENCY, SIMBENCH_SELF_DISCHARGE

Cells = tuple[str, str, list[int]]  # a table, a column, and rows


def portable(net: Net) -> tuple[Net, list[Cells], list[str]]:
    """The net to be written, its cells that were infinite, and notes.

    JSON would turn those into "unset". Controllers of the user's own classes go, as no other program could load them.
    """
    foreign = [
        index for index, each in net.controller.object.items() if not type(each).__module__.startswith("pandapower.")
    ]
    written, infinite = copy.copy(net), []
    written["controller"] = net.controller.drop(foreign)
    for et, table in net.items():
        if isinstance(table, pd.DataFrame) and len(table) and not et.startswith(("res_", "_")):
            for column, values in table.items():
                if values.dtype.kind == "f" and len(rows := np.flatnonzero(np.isinf(values.fillna(0.0)))):
                    written[et] = written[et].assign(
                        **{column: values.clip(-HUGE, HUGE).where(np.isinf(values), values)}
                    )
                    infinite.append((et, column, table.index[rows].tolist()))
    notes = [f"Controller {index} is of a class outside pandapower and was not saved." for index in foreign]
    return written, infinite, notes


def read_net(path: Path, infinite: Iterable[Cells]) -> Net:
    try:
        net = pp.from_json_string(path.read_text(encoding="utf-8-sig"), convert=True)
    except Exception as error:  # pandapower's decoder raises many kinds
        raise ValueError(error) from error
    check_net(net)
    for et, column, rows in infinite:
        net[et].loc[rows, column] *= np.inf
    return net


def outdated_storage(net: Net) -> list[str]:
    """Notes for a schedule of format 1, whose checks read the net as today's runs do."""
    faults = {
        "counted storage costs with the wrong sign": "storage" in {*net.poly_cost.et, *net.pwl_cost.et},
        "left out SimBench's storage losses": net.storage.columns.isin(
            [SIMBENCH_EFFICIENCY, SIMBENCH_SELF_DISCHARGE]
        ).any(),
    }
    return [
        f"This schedule of format 1 {what}, and its checks do not. Run it again." for what, has in faults.items() if has
    ]
