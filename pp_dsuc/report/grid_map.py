"""What the report's map shows: each period's loadings, voltages and prices, as whole numbers to keep the page small."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Ints
from pp_dsuc.grid.elements import Key, Net, describe, table_of
from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.report.layout import bus_places
from pp_dsuc.report.wording import AC_KINDS, first
from pp_dsuc.results.restore import restore
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import outage_label
from pp_dsuc.study.time.periods import period_label
from pp_dsuc.validation.ac import AcCheck

MOST_VALUES = 1_000_000
MOST_OUTAGES = 100  # in a period
ENDS = {
    "line": [("from_bus", "to_bus")],
    "impedance": [("from_bus", "to_bus")],
    "dcline": [("from_bus", "to_bus")],
    "trafo": [("hv_bus", "lv_bus")],
    "trafo3w": [("hv_bus", "mv_bus"), ("hv_bus", "lv_bus")],
}


def map_data(schedule: Schedule, ac: AcCheck | None) -> dict[str, Any] | None:
    """None for a net without branches. The keys are those that map.js reads."""
    net, index = schedule.net, schedule.p_mw.index
    if not (edges := list(_edges(net))):
        return None
    keys = [key for key, _ in edges]
    ends = net.bus.index.get_indexer(np.ravel([pair for _, pair in edges])).reshape(-1, 2)
    (places, is_own), (loading, by_ac) = bus_places(net, ends), _loadings(schedule, ac)
    loading = loading.reindex(columns=keys)
    worst = loading.max(axis=1).fillna(0.0).to_numpy()
    shown = _periods(worst, MOST_VALUES // (len(keys) + 2 * len(net.bus)))
    voltages = pd.DataFrame(index=index) if ac is None or ac.vm_pu is None else ac.vm_pu
    prices = pd.DataFrame(index=index) if schedule.prices.empty else schedule.prices["total"]
    units = [net[et].bus[element] for et, element in schedule.commitment]
    return {
        "periods": [period_label(each) for each in index[shown]],
        "allPeriods": len(index),
        "first": int(worst[shown].argmax()),
        "byAc": by_ac[shown].tolist(),
        "isGeographic": is_own,
        "places": places.round(5).tolist(),
        "buses": [describe(net, "bus", bus) for bus in net.bus.index],
        "hasUnit": net.bus.index.isin(units).astype(int).tolist(),
        "ends": ends.tolist(),
        "branches": [describe(net, *key) for key in keys],
        "loading": _whole(loading.iloc[shown], 10),
        "voltage": _whole(voltages.reindex(columns=net.bus.index).iloc[shown], 1000),
        "outages": None if ac is None or ac.outages is None else _outages(ac.outages, index[shown], keys, net),
        "price": _whole(prices.reindex(columns=net.bus.index).iloc[shown], 100),
    }


def _outages(rows: pd.DataFrame, periods: pd.Index, keys: list[Key], net: Net) -> list[list[dict[str, Any]]]:
    """By period, for each outage that fails: its branch or -1, the branches and buses that it hurts, and its words."""
    places, found = (
        {outage_label(key): k for k, key in enumerate(keys)},
        {period: list[dict[str, Any]]() for period in periods},
    )
    buses = {bus: k for k, bus in enumerate(net.bus.index)}
    rows = rows[rows.period.isin(periods)].sort_values("kind", key=lambda kind: kind == CUT_OFF, kind="stable")
    by_outage = defaultdict[tuple[Any, str], list[Any]](list)
    for row in rows.itertuples():
        by_outage[row.period, row.outage].append(row)
    for (period, outage), own in by_outage.items():
        if len(found[period]) < MOST_OUTAGES:
            branches = [places.get(f"{row.et} {row.element}") for row in own if row.kind == "overload"]
            found[period].append(
                {
                    "branch": places.get(outage, -1),
                    "branches": [each for each in branches if each is not None],
                    "buses": [buses[row.element] for row in own if row.kind == "voltage"],
                    "name": outage,
                    "words": ", ".join(first([_words(row) for row in own], 4, "the table")),
                }
            )
    return list(found.values())


def _words(row: Any) -> str:
    if row.kind in AC_KINDS:
        return f"{row.et} {row.element} at {AC_KINDS[row.kind][1].format(row.value)}"
    return f"{row.value:.4g} MW of load cut off" if row.kind == CUT_OFF else "the power flow diverges"


def _edges(net: Net) -> Iterator[tuple[Key, tuple[int, int]]]:
    for et, pairs in ENDS.items():
        for a, b in pairs:
            yield from (((et, int(element)), pair) for element, *pair in net[et][[a, b]].itertuples())
    ties = net.switch[(net.switch.et == "b") & net.switch.closed]
    yield from ((("switch", int(element)), pair) for element, *pair in ties[["bus", "element"]].itertuples())


def _loadings(schedule: Schedule, ac: AcCheck | None) -> tuple[pd.DataFrame, np.ndarray]:
    """By element, from the AC check where that has them, and which periods [t] those are."""
    index, frames = schedule.p_mw.index, []
    by_ac = np.zeros(len(index), dtype=bool)
    if ac is not None and ac.loading_percent is not None:
        frames, by_ac = [ac.loading_percent], ac.periods.converged.to_numpy(dtype=bool)
    for problem, solution in [] if by_ac.all() else restore(schedule):
        branches = problem.branches
        flows = branches.flows(solution.p_mw) + branches.shifts(np.arange(len(branches.keys)))
        is_rated = np.isfinite(branches.rating_mw[:, : branches.real])
        percent = np.where(is_rated & ~by_ac[:, None], branches.loadings(flows), np.nan)
        frames.append(pd.DataFrame(percent, index, pd.Index(branches.keys[: branches.real], tupleize_cols=False)))
    highest: dict[Key, np.ndarray] = {}
    for (et, element), values in (column for frame in frames for column in frame.items()):
        key = (table_of(et), element)
        highest[key] = np.fmax(highest.get(key, np.nan), values.to_numpy(dtype=float))
    return pd.DataFrame(highest, index), by_ac


def _periods(worst: np.ndarray, most: int) -> Ints:
    """Of too many, half are those with the highest loadings and the others evenly spaced."""
    if len(worst) <= most:
        return np.arange(len(worst))
    half = max(most // 2, 1)
    return np.union1d(np.argsort(-worst)[:half], np.linspace(0, len(worst) - 1, half).astype(np.int64))


def _whole(frame: pd.DataFrame, factor: int) -> list[list[int | None]] | None:
    values = frame.to_numpy(dtype=float) * factor
    if not np.isfinite(values).any():
        return None
    return [[round(each) if np.isfinite(each) else None for each in row] for row in values.tolist()]
