"""The limits that each outage breaks, by AC power flow."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.arrays import Complex, Floats
from pp_dsuc.grid.admittances import AcGrid
from pp_dsuc.grid.elements import Key, Net, follows_voltage, pf_options, table_of
from pp_dsuc.grid.ratings import after_an_outage, end_ratings, static_columns
from pp_dsuc.grid.topology import numbering
from pp_dsuc.model.ac import Admittances, Outage
from pp_dsuc.model.ac_outages import Loaded, Opened, carrying
from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.model.unit_outages import Failures
from pp_dsuc.model.unit_rules import SYSTEM
from pp_dsuc.results.restore import restore
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import AC_OUTAGE_TYPES, element_cells, outage_label, records
from pp_dsuc.study.ac.resources import FACTS
from pp_dsuc.study.network.contingencies import TABLES
from pp_dsuc.validation.findings import DIVERGED, OVER_PERCENT, OVER_PU, Finding, loadings
from pp_dsuc.validation.playback import Playback
from pp_dsuc.validation.power_flow import COMPILE_ABOVE, run_power_flows, runpp

COLLAPSING_PU = 0.7  # below this, whether Newton's method converges depends on its start
SAME_PERCENT = 1e-4
CONSUMERS = ("load", "motor", "ward", "xward", "asymmetric_load")
NO_SOLUTION = [Finding(DIVERGED, SYSTEM, np.nan, np.nan)]


class OutageCheck:
    """Is shown the solved net of each period. A study without `n_minus_1` gets the outages of all branches."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._options = schedule, parse_options(schedule.options)
        self._keys = list(zip(schedule.outages.et, schedule.outages.element.tolist(), strict=True))
        if not self._options.n_minus_1:
            self._keys = [(et, index) for et in TABLES for index in schedule.net[et].index.tolist()]
        self._found: dict[tuple[int, Key], list[Finding]] = {}

    def look(self, net: Net, t: int) -> None:
        limits = self._limits(net)
        keys = [(et, index) for et, index in self._keys if et in TABLES and net[et].in_service[index]]
        quick: list[list[Finding] | None] = [None] * len(keys)
        if _suits_the_engine(net) and (engine := _Engine(net, limits)).agrees:
            with ThreadPoolExecutor(self._options.cores) as executor:
                quick = list(executor.map(engine.findings, keys))
        is_large = sum(each is None for each in quick) * len(net.bus) > COMPILE_ABOVE
        for key, found in zip(keys, quick, strict=True):
            self._found[t, key] = _by_pandapower(net, key, limits, is_large) if found is None else found

    def table(self) -> pd.DataFrame:
        """With the outages of units and DC lines, each of which is played as a schedule of its own."""
        schedule, index, found = self._schedule, self._schedule.p_mw.index, dict(self._found)
        for key, (p_mw, lacking_mw) in _made_up(schedule, [key for key in self._keys if key[0] not in TABLES]).items():
            runs = schedule.commitment.get(key, pd.Series(True, index)).to_numpy()
            seen = dict[int, list[Finding]]()
            run_power_flows(Playback(_without(schedule, key), p_mw), then=partial(self._see, seen))
            for t in np.flatnonzero(runs).tolist():
                lost = [Finding(CUT_OFF, SYSTEM, float(lacking_mw[t]), 0.0)] if lacking_mw[t] > SLACK_MW else []
                found[t, key] = seen.get(t, NO_SOLUTION) + lost
        labels, cells = list(index), {each.key for own in found.values() for each in own}
        named = {key: element_cells(schedule.net, key) for key in cells}
        rows = [
            (labels[t], outage_label(key), each.kind, *named[each.key], each.value, each.limit)
            for (t, key), own in sorted(found.items(), key=lambda item: item[0][0])
            for each in own
        ]
        return records(rows, AC_OUTAGE_TYPES, index)

    def _limits(self, net: Net) -> "_Limits":
        return _Limits(net, self._options.emergency_rating, self._options.emergency_vm_pu)

    def _see(self, seen: dict[int, list[Finding]], net: Net, t: int) -> None:
        seen[t] = self._limits(net).broken_in(net)


class _Limits:
    """Those after an outage, for what a solved net has in service."""

    def __init__(self, net: Net, factor: float, vm_pu: tuple[float, float]) -> None:
        loaded = loadings(net, after_an_outage(static_columns(net), factor))
        self.rated, (self.intact_percent, self._percent) = list(loaded), np.reshape(list(loaded.values()), (-1, 2)).T
        self._band, self._buses = vm_pu, net.bus.index.tolist()
        self._load_mw = np.zeros(len(net.bus))
        for et in (et for et in CONSUMERS if len(net[et])):
            drawn = np.nan_to_num(net[f"res_{et}"].p_mw.reindex(net[et].index).to_numpy(dtype=float)).clip(0)
            np.add.at(self._load_mw, net.bus.index.get_indexer(net[et].bus), drawn)

    def broken(self, percent: Floats, vm_pu: Floats) -> list[Finding]:
        """By rated branch and by bus, which is NaN while dead."""
        found = [
            Finding("overload", self.rated[k], float(percent[k]), float(self._percent[k]))
            for k in np.flatnonzero(percent > self._percent + OVER_PERCENT)
        ]
        for sign, limit in zip((-1, 1), self._band, strict=True):
            outside = np.flatnonzero(sign * (vm_pu - limit) > OVER_PU)
            found += [Finding("voltage", ("bus", self._buses[k]), float(vm_pu[k]), limit) for k in outside]
        if (lost_mw := float(self._load_mw[np.isnan(vm_pu)].sum())) > 0:
            found.append(Finding(CUT_OFF, SYSTEM, lost_mw, 0.0))
        return found

    def broken_in(self, solved: Net) -> list[Finding]:
        loaded = loadings(solved, after_an_outage(static_columns(solved), 1.0))
        percent = np.array([loaded.get(key, (0.0,))[0] for key in self.rated])
        return self.broken(percent, solved.res_bus.vm_pu.reindex(self._buses).to_numpy(dtype=float))


class _Engine:
    """On pandapower's own matrices. It `agrees` if those give the loadings that pandapower has for the intact grid."""

    def __init__(self, net: Net, limits: _Limits) -> None:
        grid, (self._node_of_bus, keys), read = AcGrid.of(net), numbering(net), static_columns(net)
        admittances, voltage = Admittances(*grid.admittances(np.arange(len(keys)))), grid.voltage
        injection = voltage * np.conj(admittances.nodes @ voltage)
        opened, self._at_ends = Opened(admittances, grid.end_node), admittances.ends
        self._loaded = Loaded(opened, grid.end_node, injection, voltage, grid.is_pv, grid.is_slack)

        def in_full(et: str, column: str, default: float) -> Floats:
            return np.full((1, len(net[et])), 100.0) if column == "max_loading_percent" else read(et, column, default)

        (self._mva,), self._by_current = end_ratings(net, keys, in_full)
        self._limits, self._ends = limits, defaultdict[Key, list[int]](list)
        for end, (et, index) in enumerate(keys + keys):
            self._ends[table_of(et), index].append(end)
        places = {key: k for k, key in enumerate(limits.rated)}
        self._place = np.array([places.get((table_of(et), index), -1) for et, index in keys + keys], dtype=np.int64)
        self._circuits = {(et, k): count for et in ("line", "trafo") for k, count in net[et].parallel.items()}
        self.agrees = np.allclose(self._percent(voltage), limits.intact_percent, 0.0, SAME_PERCENT)

    def findings(self, key: Key) -> list[Finding] | None:
        """None where pandapower has to decide."""
        if key not in self._ends:  # as it is dead
            return self._limits.broken(self._limits.intact_percent, self._by_bus(self._loaded.voltage))
        outage = Outage.of(key, np.array(self._ends[key]), self._circuits.get(key, 1))
        if (voltage := self._loaded.after(outage)) is None or np.nanmin(np.abs(voltage)) < COLLAPSING_PU:
            return None
        return self._limits.broken(self._percent(voltage, carrying(outage, len(self._mva))), self._by_bus(voltage))

    def _by_bus(self, voltage: Complex) -> Floats:
        return np.append(np.abs(voltage), np.nan)[self._node_of_bus]

    def _percent(self, voltage: Complex, carries: np.ndarray | bool = True) -> Floats:
        """[rated branch]."""
        current, percent = np.abs(self._at_ends @ voltage), np.zeros(len(self._limits.rated) + 1)
        mva = np.where(self._by_current, current, current * np.abs(voltage[self._loaded.end_node]))
        np.maximum.at(percent, self._place, 100 * np.nan_to_num(mva / self._mva) * carries)
        return percent[:-1]


def _suits_the_engine(net: Net) -> bool:
    """It knows admittances, constant powers and constant voltages."""
    by_voltage = follows_voltage(net).any()
    options, acting = pf_options(net), any(net[et].in_service.any() for et in FACTS)
    return not (by_voltage or acting or options.get("enforce_q_lims") or options.get("tdpf"))


def _by_pandapower(net: Net, key: Key, limits: _Limits, numba: bool) -> list[Finding]:
    """A branch of several circuits loses one."""
    table, index = net[key[0]], key[1]
    circuits = table.at[index, "parallel"] if key[0] in ("line", "trafo") else 1
    column, before, after = ("parallel", circuits, circuits - 1) if circuits > 1 else ("in_service", True, False)
    table.at[index, column] = after
    try:
        runpp(net, numba=numba)
        return limits.broken_in(net)
    except pp.LoadflowNotConverged:
        return NO_SOLUTION
    finally:
        table.at[index, column] = before


def _without(schedule: Schedule, key: Key) -> Schedule:
    if key in schedule.commitment:
        commitment = schedule.commitment.copy()
        commitment[key] = False
        return replace(schedule, commitment=commitment)
    column = (key[0], "in_service")
    frame = schedule.profiles.get(column, pd.DataFrame(index=schedule.p_mw.index)).copy()
    frame[key[1]] = False
    return replace(schedule, profiles={**schedule.profiles, column: frame})


def _made_up(schedule: Schedule, keys: list[Key]) -> dict[Key, tuple[pd.DataFrame, Floats]]:
    """For each of these units and DC lines: all outputs once the others have made up for it, and any lack."""
    outputs = {key: schedule.p_mw.copy() for key in keys}
    lacking = {key: np.zeros(len(schedule.p_mw)) for key in keys}
    for key, p_mw in outputs.items():
        p_mw.loc[:, [(table_of(et), element) == key for et, element in p_mw]] = 0.0
    for problem, solution in restore(schedule) if keys else ():
        shown = ~problem.units.sheds
        for key, change, short in _makeups(Evaluation(problem, solution)):
            outputs[key][list(compress(problem.units.keys, shown))] += change[:, shown]
            lacking[key] += short
    return {key: (outputs[key], lacking[key]) for key in keys}


def _makeups(evaluation: Evaluation) -> Iterator[tuple[Key, Floats, Floats]]:
    """[t, g], at the forecast and in the schedule's own shares. And [t]: the generation that is missing."""
    problem, p, none = evaluation.problem, evaluation.solution.p_mw, np.zeros(evaluation.problem.shape[1])
    failures = Failures.of(problem)
    lost = np.array([failures.lost_mw(problem, t, each, none, none) for t, each in enumerate(p)])
    for f, key in enumerate(failures.keys):
        mw = np.vstack([each[[f]].toarray() for each in evaluation.makeups])
        mw *= np.minimum(lost[:, f] / np.maximum(mw.sum(axis=1), 1e-300), 1.0)[:, None]
        yield key, failures.way[f] * mw, (lost[:, f] - mw.sum(axis=1)) * (failures.way[f] > 0)
