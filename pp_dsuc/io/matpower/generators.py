"""Generators with their costs and ramps, and DC lines."""

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net
from pp_dsuc.io.matpower.case import Case
from pp_dsuc.study.units.costs import pieces_through
from pp_dsuc.study.units.data import set_unit

PQ, PV, REFERENCE = 1, 2, 3
PIECEWISE, POLYNOMIAL = 1, 2
PIECES_FOR_CUBICS = 20


def add_generators(net: Net, case: Case) -> pd.Series:
    """Returns the voltage set point of each bus that has one."""
    gen = case.gen
    holds_voltage = case.bus.bus_type.to_numpy()[gen.gen_bus] != PQ
    # As in MATPOWER, the last running unit of a bus sets its voltage.
    voltages = gen[holds_voltage].sort_values("gen_status", kind="stable").groupby("gen_bus").vg.last()
    slack = _slack_units(case, holds_voltage)
    names = case.texts.get("gen_name") or [
        f"G{row} at bus {bus}" for row, bus in enumerate(case.bus_numbers(gen.gen_bus), 1)
    ]
    limits = {"min_p_mw": gen.pmin, "max_p_mw": gen.pmax, "min_q_mvar": gen.qmin, "max_q_mvar": gen.qmax}
    shared = pd.DataFrame(
        {name: column.clip(-1e9, 1e9) for name, column in limits.items()}
        | {
            "name": names,
            "in_service": gen.gen_status,
            "case_row": gen.index + 1,
            "fuel": case.texts.get("genfuel", ""),
        }
    )
    keys: dict[int, Key] = {}
    for row in gen.index[slack]:
        bus = gen.gen_bus[row]
        keys[row] = "ext_grid", pp.create_ext_grid(net, bus, voltages[bus], case.bus.va[bus], **shared.loc[row])
        set_unit(net, keys[row][1], "ext_grid", must_run=False)
    for et, rows, create, own in (
        ("gen", holds_voltage & ~slack, pp.create_gens, {"vm_pu": gen.gen_bus.map(voltages)}),
        ("sgen", ~holds_voltage, pp.create_sgens, {"q_mvar": gen.qg}),
    ):
        if rows.any():
            columns = {name: column[rows].to_numpy() for name, column in {**shared, **own}.items()}
            created = create(net, gen.gen_bus[rows].to_numpy(), gen.pg[rows].to_numpy(), controllable=True, **columns)
            keys |= {row: (et, int(index)) for row, index in zip(gen.index[rows], created, strict=True)}
    _add_unit_data(net, case, [keys[row] for row in gen.index])
    return voltages


def add_dclines(net: Net, case: Case, voltages: pd.Series) -> None:
    for line in case.dcline.itertuples():
        p_mw, percent, fixed = line.pf, 100 * line.loss1, line.loss0
        if line.pf <= 0 and (sent := line.loss0 - line.pf * (1 - line.loss1)) > 0:
            # pandapower's set point is at the sending end, MATPOWER's always at the from bus.
            p_mw, percent, fixed = -sent, 0.0, sent + line.pf
        pp.create_dcline(
            net,
            line.f_bus,
            line.t_bus,
            p_mw,
            percent,
            fixed,
            voltages.get(line.f_bus, line.vf),
            voltages.get(line.t_bus, line.vt),
            in_service=line.br_status,
            min_p_mw=min(line.pmin, p_mw) if p_mw < 0 and line.pmin <= line.pf else line.pmin,
            max_p_mw=line.pmax,
            min_q_from_mvar=line.qminf,
            max_q_from_mvar=line.qmaxf,
            min_q_to_mvar=line.qmint,
            max_q_to_mvar=line.qmaxt,
        )


def _slack_units(case: Case, holds_voltage: Bools) -> Bools:
    """The first running unit of each reference bus. An island without one takes its first PV bus."""
    branch, size = case.branch[case.branch.br_status], len(case.bus)
    links = csr_array((np.ones(len(branch)), (branch.f_bus, branch.t_bus)), shape=(size, size))
    island = connected_components(links, directed=False)[1]
    firsts = case.gen[case.gen.gen_status & holds_voltage].gen_bus.drop_duplicates().sort_values()
    slack = np.zeros(len(case.gen), dtype=bool)
    for _, buses in firsts.groupby(island[firsts]):
        chosen = buses[case.bus.bus_type.to_numpy()[buses] == REFERENCE]
        if chosen.empty:
            chosen = buses[:1]
            case.notes.append(f"No unit runs at a reference bus, so bus {case.bus_numbers(chosen)[0]} takes its place.")
        slack[chosen.index] = True
    if not slack.any():
        raise InputError(
            f"{case.path}: no unit runs at a bus of type 2 or 3, so there is no slack. "
            "Switch one on, and give its bus such a type."
        )
    return slack


def _add_unit_data(net: Net, case: Case, keys: list[Key]) -> None:
    costs, ramps = case.gencost, _hourly_ramps(case)
    if costs.size and len(costs) not in (len(keys), 2 * len(keys)):
        raise InputError(f"{case.path}: gencost has {len(costs)} rows for {len(keys)} generators. Give one row each.")
    if costs.size and len(costs) > len(keys):
        case.notes.append("Reactive power costs are not used.")
    polynomials, pieces = [], []
    for row, (et, element) in enumerate(keys):
        data = dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), ramps[row])
        if costs.size:
            curve = _cost_curve(case, row)
            if curve.ndim == 1:
                polynomials.append((element, et, curve[1], curve[0], curve[2]))
            else:
                points, data["no_load_cost_eur"] = pieces_through(curve)
                pieces.append((element, et, points))
            data["startup_cost_eur"], data["shutdown_cost_eur"] = costs[row, 1:3]
        if given := {name: float(value) for name, value in data.items() if value != 0}:
            set_unit(net, element, et, **given)
    if polynomials:
        elements, ets, c1, c0, c2 = map(list, zip(*polynomials, strict=True))
        pp.create_poly_costs(net, elements, ets, c1, c0, cp2_eur_per_mw2=c2, check=False)
    for element, et, points in pieces:
        pp.create_pwl_cost(net, element, et, points, check=False)


def _hourly_ramps(case: Case) -> Floats:
    """From the longest span that the case gives; 0 for none."""
    agc, ten, thirty = (case.gen[column].fillna(0.0).to_numpy() for column in ("ramp_agc", "ramp_10", "ramp_30"))
    repeated = (agc > 0) & np.isfinite(agc) & (agc == ten) & (agc == thirty)
    if repeated.any():
        case.notes.append(
            f"{repeated.sum()} units have one value for RAMP_AGC, RAMP_10 and RAMP_30; it is read as MW per minute."
        )
    return np.select([repeated, thirty > 0, ten > 0], [60 * agc, 2 * thirty, 6 * ten], 60 * agc)


def _cost_curve(case: Case, row: int) -> Floats:
    """The coefficients (c0, c1, c2), or the points [(MW, cost), ...]."""
    place, cost = f"{case.path}: gencost row {row + 1}", case.gencost[row]
    if len(cost) < 4 or cost[0] not in (PIECEWISE, POLYNOMIAL):
        raise InputError(f"{place} has no known MODEL. Give 1 (piecewise) or 2 (polynomial), and at least four values.")
    count = cost[3] * (2 if cost[0] == PIECEWISE else 1)
    if count not in range(len(cost) - 3) or not np.isfinite(cost[: 4 + int(count)]).all():
        raise InputError(f"{place} lacks the numbers that its NCOST of {cost[3]:g} calls for. Correct one of the two.")
    values = cost[4 : 4 + int(count)]
    if cost[0] == PIECEWISE:
        points = np.unique(values.reshape(-1, 2), axis=0)
        if len(points) == 0 or (np.diff(points[:, 0]) == 0).any():
            raise InputError(f"{place} has no point, or two costs for one output. Give points of rising MW.")
        return points if len(points) > 1 else np.array([points[0, 1], 0.0, 0.0])
    rising = np.pad(values[::-1], (0, 3))
    if not rising[3:].any():
        return rising[:3]
    note = f"Cost polynomials above the second degree are replaced by {PIECES_FOR_CUBICS} straight pieces."
    case.notes += [note] * (note not in case.notes)
    low, high = np.clip([case.gen.pmin[row], case.gen.pmax[row]], -1e5, 1e5)
    outputs = np.linspace(low, max(high, low + 1e-3), PIECES_FOR_CUBICS + 1)
    return np.column_stack([outputs, np.polyval(values, outputs)])
