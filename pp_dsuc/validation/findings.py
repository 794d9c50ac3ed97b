"""What one solved AC power flow says against the net's limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Key, Net
from pp_dsuc.grid.ratings import static_columns

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "switch")


class Finding(NamedTuple):
    kind: str
    key: Key
    value: float
    limit: float


def loadings(net: Net, et: str) -> Floats:
    """[row] in percent, NaN where a branch has no rating."""
    if et == "impedance":
        result, read = net.res_impedance, static_columns(net)
        mva = np.maximum(np.hypot(result.p_from_mw, result.q_from_mvar), np.hypot(result.p_to_mw, result.q_to_mvar))
        rated = np.isfinite(read(et, "max_loading_percent", np.nan)[0])
        return np.where(rated, 100 * mva.to_numpy(dtype=float) / read(et, "sn_mva", np.nan)[0], np.nan)
    values = _result(net, et, "loading_percent")
    return np.where(np.isfinite(values), values, np.nan)


def branch_loss_mw(net: Net) -> float:
    """As the DC loss model counts it: shunts are load, and DC lines carry their own loss."""
    through_switches = _result(net, "switch", "p_from_mw") + _result(net, "switch", "p_to_mw")
    with_impedance = (net.switch.et == "b").to_numpy() & (static_columns(net)("switch", "z_ohm", 0.0)[0] > 0)
    losses = [_result(net, et, "pl_mw") for et in BRANCH_TABLES] + [through_switches[with_impedance]]
    return float(np.nansum(np.concatenate(losses)))


def limit_findings(net: Net) -> Iterator[Finding]:
    read = static_columns(net)

    def beyond(kind: str, et: str, values: Floats, limits: Floats, sign: float, slack: float) -> Iterator[Finding]:
        for row in np.flatnonzero(sign * (values - limits) > slack):
            yield Finding(kind, (et, int(net[et].index[row])), float(values[row]), float(limits[row]))

    for et in BRANCH_TABLES:
        limits = read(et, "max_loading_percent", 100.0)[0]
        yield from beyond("overload", et, loadings(net, et), np.where(limits > 0, limits, np.inf), 1, 1e-3)
    vm_pu = _result(net, "bus", "vm_pu")
    yield from beyond("voltage", "bus", vm_pu, read("bus", "max_vm_pu", np.nan)[0], 1, 1e-6)
    yield from beyond("voltage", "bus", vm_pu, read("bus", "min_vm_pu", np.nan)[0], -1, 1e-6)
    for et in ("gen", "ext_grid"):
        q_mvar = np.where(net[et].in_service, _result(net, et, "q_mvar"), np.nan)
        yield from beyond("reactive", et, q_mvar, read(et, "max_q_mvar", np.nan)[0], 1, 1e-3)
        yield from beyond("reactive", et, q_mvar, read(et, "min_q_mvar", np.nan)[0], -1, 1e-3)


def _result(net: Net, et: str, column: str) -> Floats:
    table = net[f"res_{et}"]
    if column not in table:
        return np.full(len(net[et]), np.nan)
    return table[column].reindex(net[et].index).to_numpy(dtype=float)
