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


def loadings(net: Net) -> dict[Key, tuple[float, float]]:
    """The loading of each rated branch and its limit, in percent."""
    read, found = static_columns(net), dict[Key, list[float]]()
    for et in (et for et in BRANCH_TABLES if len(net[et])):
        limits, percent = (
            read(et, "max_loading_percent", np.nan if et == "impedance" else 100.0)[0],
            _result(net, et, "loading_percent"),
        )
        if et == "impedance":
            ends = [
                np.hypot(_result(net, et, f"p_{end}_mw"), _result(net, et, f"q_{end}_mvar")) for end in ("from", "to")
            ]
            percent = 100 * np.max(ends, axis=0) / read(et, "sn_mva", np.nan)[0]
        rated = np.isfinite(percent) & (limits > 0)
        found |= {
            (et, index): pair
            for index, *pair in zip(net[et].index[rated].tolist(), percent[rated], limits[rated], strict=True)
        }
    return {key: (float(percent), float(limit)) for key, (percent, limit) in found.items()}


def branch_loss_mw(net: Net) -> float:
    """As the DC loss model counts it: shunts are load, and DC lines carry their own loss."""
    through_switches = _result(net, "switch", "p_from_mw") + _result(net, "switch", "p_to_mw")
    with_impedance = (net.switch.et == "b").to_numpy() & (static_columns(net)("switch", "z_ohm", 0.0)[0] > 0)
    losses = [_result(net, et, "pl_mw") for et in BRANCH_TABLES] + [through_switches[with_impedance]]
    return float(np.nansum(np.concatenate(losses)))


def limit_findings(net: Net, loaded: dict[Key, tuple[float, float]]) -> Iterator[Finding]:
    read = static_columns(net)

    def beyond(kind: str, et: str, values: Floats, limits: Floats, sign: float, slack: float) -> Iterator[Finding]:
        for row in np.flatnonzero(sign * (values - limits) > slack):
            yield Finding(kind, (et, int(net[et].index[row])), float(values[row]), float(limits[row]))

    yield from (Finding("overload", key, *pair) for key, pair in loaded.items() if pair[0] > pair[1] + 1e-3)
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
