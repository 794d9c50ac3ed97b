"""Scheduled DC lines. They lose what pandapower's power flow has them lose, and run the way that its OPF lets them."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import DC_ENDS, Key, Net, describe
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.model.couplings import Links
from pp_dsuc.study.time.profiles import Horizon

AMPLE_MW = 1e5
TRACE_MW = 1e-9  # as a set point, tells pandapower that a line runs forward


def set_point_range(horizon: Horizon, row: int) -> Floats:
    """[end, t]. Without a min_p_mw, a line keeps the direction of its p_mw, and one at zero may take either."""
    p_mw, least, most = (horizon.values("dcline", name)[:, row] for name in ("p_mw", "min_p_mw", "max_p_mw"))
    low = np.where(np.isnan(least), np.where(p_mw > 0, 0.0, -most), least)
    high = np.where(np.isnan(least) & (p_mw < 0), 0.0, most)
    if not (low <= high).all():
        raise InputError(
            f"{describe(horizon.net, 'dcline', horizon.net.dcline.index[row])} is controllable, so it needs a "
            "max_p_mw, and no min_p_mw above that. Set them, or set controllable=False to keep it at its p_mw."
        )
    return np.clip([low, high], -AMPLE_MW, AMPLE_MW)


def end_limits(horizon: Horizon, row: int) -> Floats:
    """[from | to, least | most, t]: what each end feeds in."""
    low, high = set_point_range(horizon, row)
    (kept,), (loss,) = _losses(horizon.net, [int(horizon.net.dcline.index[row])])
    # A line with one direction covers its own loss at the end that sends.
    sent = np.where(high > 0, np.clip(loss / kept, low, high), np.clip(loss / kept, -high, -low))
    forward = np.array([[-high, -sent], [kept * sent - loss, kept * high - loss]])
    backward = np.array([[kept * sent - loss, -kept * low - loss], [low, -sent]])
    either = np.array(
        [[np.minimum(-high, -loss), (-kept * low - loss).clip(0)], [np.minimum(low, -loss), forward[1, 1].clip(0)]]
    )
    return np.where(high > 0, np.where(low < 0, either, forward), backward)


def read_links(net: Net, unit_keys: list[Key]) -> Links:
    """The lines that have both ends among these units."""
    place_of = {key: g for g, key in enumerate(unit_keys)}
    elements = [element for et, element in unit_keys if et == DC_ENDS[0] and (DC_ENDS[1], element) in place_of]
    ends = np.array([[place_of[et, element] for et in DC_ENDS] for element in elements], dtype=np.int64)
    return Links([("dcline", each) for each in elements], ends.reshape(-1, 2), *_losses(net, elements))


def set_points(links: Links, p: Floats) -> Floats:
    """[t, d]: pandapower's p_mw for these outputs [t, g]."""
    forward, (at_from, at_to) = links.mismatch_mw(p).argmin(axis=-1) == 0, p[:, links.ends].transpose(2, 0, 1)
    return np.where(forward, np.maximum(-at_from, TRACE_MW * (links.loss_mw != 0)), np.minimum(at_to, 0.0)) + 0.0


def _losses(net: Net, elements: list[int]) -> tuple[Floats, Floats]:
    """[d]: the share that is kept, and the MW that are lost besides."""
    rows, read = net.dcline.index.get_indexer(elements), static_columns(net)
    kept, loss_mw = 1 - read("dcline", "loss_percent", 0.0)[0, rows] / 100, read("dcline", "loss_mw", 0.0)[0, rows]
    if (odd := ~((kept > 0) & (kept <= 1) & (loss_mw >= 0) & np.isfinite(loss_mw))).any():
        raise InputError(
            f"{describe(net, 'dcline', elements[int(odd.argmax())])}: its losses cannot be scheduled. Give a "
            "loss_percent from 0 to below 100, and a loss_mw of 0 or more."
        )
    return kept, loss_mw
