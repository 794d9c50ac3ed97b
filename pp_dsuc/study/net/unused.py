"""Notes on data that pandapower's OPF or power flow reads, and that the schedule does not."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from pp_dsuc.grid.elements import DC_ENDS, Key, Net, describe_all, flag, follows_voltage, pf_options
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.grid.topology import GRID_OPTIONS, NEGLECT_OPEN
from pp_dsuc.model.options import Options
from pp_dsuc.model.problem import Units
from pp_dsuc.study.time.profiles import STATUS_COLUMNS, Horizon
from pp_dsuc.study.units.costs import CONSUMERS, cost_rows

FOLLOWED_OPTIONS = (*GRID_OPTIONS, "trafo_loading", "enforce_p_lims", "consider_line_temperature", NEGLECT_OPEN)
# These only say how a power flow is solved.
NUMERICAL_OPTIONS = (
    *("ac", "algorithm", "check_connectivity", "copy_constraints_to_ppc", "delta", "init", "init_results"),
    *("init_va_degree", "init_vm_pu", "lightsim2grid", "max_iteration", "mode", "numba", "only_v_results"),
    *("permc_spec", "recycle", "run_control", "tolerance_mva", "use_umfpack", "v_debug"),
)
AS_SCHEDULED = {"calculate_voltage_angles": (True, "auto"), "voltage_depend_loads": (True, False)}  # else: False, None


def unused_data(horizon: Horizon, fleets: list[Units], options: Options) -> Iterator[str]:
    net, scheduled = horizon.net, {key for units in fleets for key in units.keys}
    yield from _costs(horizon, scheduled)
    yield from _options(net)
    yield from _dclines(horizon, scheduled)
    yield from _switches(net)
    if options.n_minus_1 is True and (lines := _in_service(horizon, "dcline")):
        yield f'N-1 does not cover the outage of a DC line: {describe_all(net, lines)}. n_minus_1="all" does.'
    loads = [("load", each) for each in net.load.index[follows_voltage(net) & flag(net.load, "in_service", True)]]
    if loads and pf_options(net).get("voltage_depend_loads", True):
        yield (
            f"{describe_all(net, loads)}: scheduled at 1 pu. The const_z and const_i shares count in the AC check, and "
            "with ac_secure or ac_correction."
        )
    switched = {key for units in fleets for key in compress(units.keys, units.thermal)}
    given = [(et, each) for (et, name), frame in horizon.frames.items() if name in STATUS_COLUMNS for each in frame]
    if unswitched := [key for key in given if key not in switched]:
        yield f"{describe_all(net, unswitched)}: never switched, so its commitment or must_run profile is not used."


def _in_service(horizon: Horizon, et: str) -> list[Key]:
    running = horizon.values(et, "in_service", 1.0).any(axis=0)
    return [(et, int(each)) for each in horizon.net[et].index[running]]


def _dclines(horizon: Horizon, scheduled: set[Key]) -> Iterator[str]:
    net, lines = horizon.net, _in_service(horizon, "dcline")
    fixed = [key for key in lines if (DC_ENDS[0], key[1]) not in scheduled]
    wanted = net.dcline.index[flag(net.dcline, "controllable", False)]
    if loose := [key for key in fixed if key[1] in wanted]:
        yield f"{describe_all(net, loose)}: controllable, but kept at p_mw, as an end is not connected to a slack."
    if others := [key for key in fixed if key not in loose]:
        yield f'{describe_all(net, others)}: kept at p_mw. Set net.dcline["controllable"] = True to have it scheduled.'
    if lossy := [key for key in lines if key not in fixed and net.dcline.loss_percent[key[1]] > 0]:
        yield (
            f"{describe_all(net, lossy)}: loss_percent is a share of what is sent, as in pandapower's power flow. "
            "rundcopp takes it of the power at the to end."
        )


def _switches(net: Net) -> Iterator[str]:
    read = static_columns(net)
    has_no_flow = (net.switch.et == "t3") | ((net.switch.et == "b") & (read("switch", "z_ohm", 0.0)[0] <= 0))
    if len(rated := net.switch.index[has_no_flow & (read("switch", "in_ka", 0.0)[0] > 0)]):
        yield (
            f"{describe_all(net, [('switch', each) for each in rated])}: in_ka is not checked, as pandapower finds no "
            "current in a switch of a three-winding transformer, or in one between buses that has no z_ohm."
        )


def _costs(horizon: Horizon, scheduled: set[Key]) -> Iterator[str]:
    net, rows = horizon.net, cost_rows(horizon.net)
    others = rows.keys() - {(CONSUMERS.get(et, et), element) for et, element in scheduled}
    tables = sorted({et for et, _ in others if et in net})
    if left_out := [key for et in tables for key in _in_service(horizon, et) if key in others]:
        yield (
            f"{describe_all(net, left_out)}: not scheduled, so its cost is not in cost_eur. rundcopp counts that of a "
            "gen or a dcline."
        )
    if free := sorted(key for key in scheduled if key[0] == "load" and key not in rows):
        yield (
            f"{describe_all(net, free)}: controllable and without a cost, so it draws only its min_p_mw while power "
            "has a price. Give its worth as a negative cp1_eur_per_mw."
        )
    polynomial = net.poly_cost[np.nan_to_num(net.poly_cost.filter(regex="^cq").to_numpy(dtype=float)).any(axis=1)]
    piecewise = net.pwl_cost[net.pwl_cost.power_type != "p"]
    if reactive := [(et, int(k)) for own in (polynomial, piecewise) for et, k in zip(own.et, own.element, strict=True)]:
        yield f"{describe_all(net, reactive)}: the cost of reactive power is not counted."


def _options(net: Net) -> Iterator[str]:
    left = {
        name: value
        for name, value in pf_options(net).items()
        if name not in (*FOLLOWED_OPTIONS, *NUMERICAL_OPTIONS) and value not in AS_SCHEDULED.get(name, (False, None))
    }
    if left.pop("distributed_slack", False):
        yield "distributed_slack in user_pf_options is not used, nor is slack_weight: the schedule shares the response."
    if left:
        named = ", ".join(f"{name}={value!r}" for name, value in left.items())
        yield f"Of user_pf_options, {named} can count in the AC check only, and not in the schedule."
