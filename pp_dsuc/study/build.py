"""From a net and its profiles to one Problem per island."""

from dataclasses import dataclass, replace

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.grid.elements import Key, describe_all
from pp_dsuc.model.options import Options
from pp_dsuc.model.problem import Loads, Problem
from pp_dsuc.study.columns import check_version
from pp_dsuc.study.contingencies import wanted_outages
from pp_dsuc.study.couplings import check_budgets, read_budgets, read_products
from pp_dsuc.study.dclines import read_links
from pp_dsuc.study.flow_limits import by_island, read_branches, read_interfaces
from pp_dsuc.study.members import Members, read_members
from pp_dsuc.study.monitored import Monitor, read_monitor, read_ratings
from pp_dsuc.study.periods import period_ranges
from pp_dsuc.study.places import Place, read_losses
from pp_dsuc.study.profiles import Horizon
from pp_dsuc.study.states import read_states
from pp_dsuc.study.storage import read_storage
from pp_dsuc.study.uncertainty import UNCERTAIN_TABLES
from pp_dsuc.study.unused import unused_data


@dataclass(frozen=True, eq=False)
class Island:
    """Units that some state of the grid connects, with all that is connected to them in each period."""

    problem: Problem
    monitor: Monitor
    middle_mw: Floats  # [t, sum]: from which each of the monitor's sums counts
    unit_buses: Ints  # rows of net.bus
    input_buses: Ints
    reference_bus: int
    fixed_generation_mw: dict[Key, Floats]  # [t]

    @property
    def places(self) -> list[Place]:
        """By state."""
        return self.monitor.places

    def place_at(self, t: int) -> Place:
        return self.places[self.problem.branches.state[t]]


def build_islands(horizon: Horizon, options: Options, to_be_run: bool = False) -> list[Island]:
    """Adds what the user should know to the horizon's notes. A day that is `to_be_run` can shed load."""
    net = horizon.net
    for et in {"ext_grid", *UNCERTAIN_TABLES}:
        check_version(net, et)
    states = read_states(horizon, ac_voltages=options.voltages == "ac")
    members, background = read_members(horizon, options, states)
    scheduled, ratings = {key for each in members for key in each.units.keys}, read_ratings(horizon, states)
    check_budgets(horizon, scheduled)
    products = read_products(horizon, members)
    interfaces = by_island(read_interfaces(horizon, background.dcline_mw, scheduled), members)
    outages, islands = wanted_outages(net, list(ratings), options), []
    for own, its_products, sums in zip(members, products, interfaces, strict=True):
        monitor, units = read_monitor(horizon, own.places, ratings, sums, set(outages)), own.units
        branches, middle_mw = read_branches(horizon, options, own, monitor, ratings, outages)
        problem = Problem(
            options=options,
            step_h=horizon.step_h,
            demand_mw=own.demand_mw,
            load_mw=own.load_mw,
            reserve_mw=own.reserve_mw,
            units=units,
            storage=read_storage(horizon, units),
            inputs=own.inputs,
            branches=branches,
            losses=read_losses(own.places, own.state, own.buses, own.sign, options.losses != "none"),
            links=read_links(net, units.keys),
            products=its_products,
            budgets=read_budgets(horizon, units.keys),
        )
        if to_be_run:
            problem = replace(problem, loads=_loads(problem, own, monitor, background.load_mw.T * own.has_bus))
        unit_buses, input_buses = np.split(own.buses, [len(units.keys)])
        islands.append(
            Island(problem, monitor, middle_mw, unit_buses, input_buses, own.reference_bus, own.generation_mw)
        )
    horizon.notes += [*_grid_notes(horizon, islands), *unused_data(horizon, [each.units for each in members])]
    return islands


def fixed_generation(islands: list[Island]) -> dict[Key, Floats]:
    """[t]. Switching can move an element from one island to another."""
    found: dict[Key, Floats] = {}
    for island in islands:
        found |= {key: found.get(key, 0.0) + p_mw for key, p_mw in island.fixed_generation_mw.items()}
    return found


def _loads(problem: Problem, own: Members, monitor: Monitor, load_mw: Floats) -> Loads:
    """From the load [t, bus]."""
    is_load, input_buses, first = problem.inputs.is_load, own.buses[problem.shape[1] :], len(own.buses)
    buses = np.union1d(np.flatnonzero((load_mw > 0).any(axis=0)), input_buses[is_load])
    of_input = np.where(is_load, np.searchsorted(buses, input_buses), -1)
    every, sign = np.append(own.buses, buses), np.append(own.sign, np.ones(len(buses)))
    losses = read_losses(own.places, own.state, every, sign, problem.options.losses != "none")
    ptdfs = [monitor.ptdf(state, buses) for state in range(len(own.places))]
    quadratics = [each[:, first:] for each in losses.quadratics]
    return Loads(load_mw[:, buses], of_input, ptdfs, losses.linear[:, first:], quadratics)


def _grid_notes(horizon: Horizon, islands: list[Island]) -> list[str]:
    notes = []
    if splitting := [key for island in islands for key in island.problem.branches.outages.splitting]:
        when = " in the periods in which they do" * (len(islands[0].places) > 1)
        notes.append(
            f"N-1 does not cover {len(splitting)} outages that split the grid{when}, all listed in the table of "
            f"outages: {describe_all(horizon.net, splitting)}."
        )
    for island in (each for each in islands if each.monitor.cut_buses):
        periods = np.concatenate([each.supply.periods for each in island.places if len(each.parts) > 1])
        notes.append(
            f"In {period_ranges(horizon.index, horizon.index[periods])}, the island of bus {island.reference_bus} is "
            "split into parts that each have a slack. Each balances its own load, but all losses are booked to the "
            "first, and the parts share one response and all reserves. So no schedule holds where two of them have "
            "uncertain inputs: make those periods a study of their own."
        )
    return notes
