"""Buses with their loads, transmission lines and contingencies."""

import numpy as np
import pandapower as pp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.grid.ratings import AFTER_AN_OUTAGE
from pp_dsuc.io.ucjl.draft import Draft
from pp_dsuc.io.ucjl.records import Record
from pp_dsuc.study.network.contingencies import MOST_PAIRS

# The format has no voltages, and its flows depend only on the ratios of the susceptances. We take those as per unit.
BASE_MVA, BASE_KV = 100.0, 400.0
NO_LIMIT_MW = 1e8  # what UnitCommitment.jl puts for a limit that is left out
AMPLE_MW = 1e6  # a limit that no flow reaches
ENDS = ("Source bus", "Target bus")
LIMITS = {"max_loading_percent": "Normal flow limit (MW)", AFTER_AN_OUTAGE: "Emergency flow limit (MW)"}
LOAD, SUSCEPTANCE, PENALTY = "Load (MW)", "Susceptance (S)", "Flow limit penalty ($/MW)"
LOST_LINES, LOST_UNITS = "Affected lines", ("Affected generators", "Affected units")


def add_buses(draft: Draft, instance: Record) -> None:
    buses = instance.elements("Buses", "bus")
    if not buses:
        instance.refuse("it has no bus", "Add one under 'Buses'.")
    for bus in buses.values():
        bus.allow((LOAD,))
    names, loads = list(buses), [bus.series(LOAD) for bus in buses.values()]
    draft.buses = {name: b for b, name in enumerate(names)}
    pp.create_buses(draft.net, len(names), BASE_KV, name=names)
    loaded = [b for b, load in enumerate(loads) if load.any()] or [0]  # one profile has to give the periods
    peaks = [loads[b].max() for b in loaded]
    rows = pp.create_loads(draft.net, loaded, peaks, name=[names[b] for b in loaded], controllable=False)
    draft.follow("load", "p_mw", rows, [loads[b] for b in loaded])


def add_lines(draft: Draft, instance: Record) -> dict[str, int]:
    """Returns the index of each name."""
    lines = instance.elements("Transmission lines", "line")
    if not lines:
        _join_buses(draft)
        return {}
    records = list(lines.values())
    for line in records:
        line.allow((*ENDS, SUSCEPTANCE, "Reactance (ohms)", *LIMITS.values(), PENALTY))
    ends = np.array([_ends(line, draft.buses) for line in records]).T
    susceptance = np.array([_susceptance(line) for line in records])
    _check_connected(instance, list(draft.buses), ends)
    x_ohm = BASE_KV**2 / BASE_MVA / susceptance
    pp.create_lines_from_parameters(draft.net, ends[0], ends[1], 1.0, 0.0, x_ohm, 0.0, np.nan, name=list(lines))
    _add_limits(draft, records)
    return {name: k for k, name in enumerate(lines)}


def add_contingencies(draft: Draft, instance: Record, lines: dict[str, int]) -> None:
    outages: list[int] = []
    for contingency in instance.elements("Contingencies", "contingency").values():
        contingency.allow((LOST_LINES, *LOST_UNITS))
        if any(contingency.items(key, []) for key in LOST_UNITS):
            contingency.refuse(
                "the loss of a generator cannot be modelled, and UnitCommitment.jl does not model it either",
                "Remove the contingency. The option reserve_largest_unit holds reserve for such a loss.",
            )
        if len(lost := contingency.positions(LOST_LINES, lines)) > 1:
            contingency.refuse(
                f"the loss of {len(lost)} lines at once cannot be modelled", "Give each line a contingency of its own."
            )
        outages += lost
    labels = [f"line {k}" for k in dict.fromkeys(outages)]
    if len(labels) ** 2 > MOST_PAIRS and "overload_cost" not in draft.options:
        draft.note("The contingencies", "left out, as they are too many for a run and no line has a limit to keep.")
    elif labels:
        draft.options["n_minus_1"] = labels


def _join_buses(draft: Draft) -> None:
    """Without lines, only the balance of the whole system is left."""
    if others := list(range(1, len(draft.buses))):
        pp.create_switches(draft.net, [0] * len(others), others, "b")
        draft.note("The buses", "the instance has no lines, so closed switches join them.")


def _ends(line: Record, buses: dict[str, int]) -> tuple[int, int]:
    source, target = (line.position(key, buses) for key in ENDS)
    if source == target:
        line.refuse("it begins and ends at the same bus", "Correct one end, or remove the line.")
    return source, target


def _susceptance(line: Record) -> float:
    if abs(susceptance := line.number(SUSCEPTANCE)) < 1e-12:
        line.refuse(f"{SUSCEPTANCE!r} is {susceptance:g}, so it carries nothing", "Correct that, or remove the line.")
    return susceptance


def _check_connected(instance: Record, names: list[str], ends: Ints) -> None:
    graph = coo_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(len(names), len(names)))
    count, island = connected_components(graph, directed=False)
    if count > 1:
        in_largest = island == np.bincount(island).argmax()
        instance.refuse(
            f"no lines lead from the bus {names[in_largest.argmin()]!r} to the bus {names[in_largest.argmax()]!r}, "
            "but the format has one balance for all buses",
            "Connect them, or write an instance for each island.",
        )


def _add_limits(draft: Draft, lines: list[Record]) -> None:
    """A line's rating is its highest normal limit. Both of its limits are percentages of that, with 0 for none."""
    rating, percent = np.full(len(lines), np.nan), {column: np.full(len(lines), np.nan) for column in LIMITS}
    limited = [k for k, line in enumerate(lines) if any(_limit(line, key).any() for key in LIMITS.values())]
    for k in limited:
        normal, emergency = (_limit(lines[k], key) for key in LIMITS.values())
        if not normal.all():  # an emergency limit counts only beside a normal one
            normal = np.where(normal > 0, normal, AMPLE_MW)
        rating[k] = normal.max()
        for column, limit in zip(LIMITS, (normal, emergency), strict=True):
            percent[column][k] = limit[0] / rating[k] * 100
            draft.follow_changes("line", column, [k], [limit / rating[k] * 100])
    if limited:
        draft.net.line = draft.net.line.assign(max_i_ka=rating / (np.sqrt(3) * BASE_KV), **percent)
        draft.options["overload_cost"] = _shared_penalty([lines[k] for k in limited]) / draft.step_h


def _limit(line: Record, key: str) -> Floats:
    """A series, with 0 for none."""
    if not line.has(key):
        return np.zeros(1)
    limit = line.series(key, np.inf)
    if limit.min() <= 0:
        line.refuse(f"{key!r} is {limit.min():g}", "Give a limit above 0, or leave it out for none.")
    return np.where(limit < NO_LIMIT_MW, limit, 0.0)


def _shared_penalty(lines: list[Record]) -> float:
    first = lines[0].number(PENALTY, 5000.0)
    for line in lines:
        if (penalty := line.number(PENALTY, 5000.0)) <= 0:
            line.refuse(f"{PENALTY!r} is {penalty:g}", "Give a penalty above 0.")
        if penalty != first:
            line.refuse(
                f"{PENALTY!r} is {penalty:g}, but {first:g} for {lines[0].place}, and overloads have one price here",
                "Give all lines with a limit the same penalty.",
            )
    return first
