"""What one solved AC power flow says against the net's limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Key, Net, flag
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.model.ac import Curve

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


def branch_losses(net: Net) -> dict[Key, float]:
    """In MW, as the DC loss model counts them: shunts are load, and DC lines carry their own loss."""
    losses = {et: _result(net, et, "pl_mw") for et in BRANCH_TABLES if len(net[et])}
    if len(net.switch):
        through = _result(net, "switch", "p_from_mw") + _result(net, "switch", "p_to_mw")
        with_impedance = (net.switch.et == "b").to_numpy() & (static_columns(net)("switch", "z_ohm", 0.0)[0] > 0)
        losses["switch"] = np.where(with_impedance, through, 0.0)
    return {
        (et, index): mw
        for et, each in losses.items()
        for index, mw in zip(net[et].index.tolist(), np.nan_to_num(each).tolist(), strict=True)
    }


def limit_findings(net: Net, loaded: dict[Key, tuple[float, float]], curves: dict[Key, Curve]) -> Iterator[Finding]:
    read = static_columns(net)

    def limits(et: str, column: str) -> Floats:
        return np.vstack([read(et, f"{end}_{column}", np.nan) for end in ("min", "max")])

    yield from (Finding("overload", key, *pair) for key, pair in loaded.items() if pair[0] > pair[1] + 1e-3)
    yield from _outside(net, "voltage", "bus", _result(net, "bus", "vm_pu"), limits("bus", "vm_pu"), 1e-6)
    for et in (et for et in ("gen", "ext_grid", "sgen", "storage") if len(net[et])):
        # The limits of an sgen or a storage that is not controllable mean nothing, as in pandapower.
        allowed = np.where(
            flag(net[et], "controllable", False) | (et in ("gen", "ext_grid")), limits(et, "q_mvar"), np.nan
        )
        p_mw, q_mvar = (_result(net, et, column) for column in ("p_mw", "q_mvar"))
        for key in (key for key in curves if key[0] == et):
            row = net[et].index.get_loc(key[1])
            allowed[:, row] = curves[key].at(p_mw[row])
        yield from _outside(net, "reactive", et, q_mvar, allowed, 1e-3)
    if len(net.dcline):
        most = read("dcline", "max_p_mw", np.nan)
        yield from _outside(net, "active", "dcline", read("dcline", "p_mw", 0.0)[0], np.vstack([-most, most]), 1e-3)
        for end in ("from", "to"):
            # Its results count as drawn, and its limits as fed in.
            fed, allowed = -_result(net, "dcline", f"q_{end}_mvar"), limits("dcline", f"q_{end}_mvar")
            yield from _outside(net, "reactive", "dcline", fed, allowed, 1e-3)


def _outside(net: Net, kind: str, et: str, values: Floats, limits: Floats, slack: float) -> Iterator[Finding]:
    """`limits` are [end, row]."""
    for sign, own in ((1, limits[1]), (-1, limits[0])):
        for row in np.flatnonzero(sign * (values - own) > slack):
            if net[et].in_service.iloc[row]:
                yield Finding(kind, (et, int(net[et].index[row])), float(values[row]), float(own[row]))


def _result(net: Net, et: str, column: str) -> Floats:
    table = net[f"res_{et}"]
    if column not in table:
        return np.full(len(net[et]), np.nan)
    return table[column].reindex(net[et].index).to_numpy(dtype=float)
