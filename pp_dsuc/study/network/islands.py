"""Sorts units, inputs and fixed power into islands."""

from dataclasses import dataclass, replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import DC_ENDS, Key, describe_all
from pp_dsuc.grid.ratings import branch_ratings
from pp_dsuc.grid.topology import slack_elements
from pp_dsuc.model.options import Options
from pp_dsuc.model.problem import Inputs, Units
from pp_dsuc.study.net.background import Background, read_background
from pp_dsuc.study.network.island_state import IslandState, by_period, read_supply
from pp_dsuc.study.network.states import GridStates
from pp_dsuc.study.time.periods import period_ranges
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.uncertainty.inputs import UncertainInput, input_arrays, read_inputs
from pp_dsuc.study.units.arrays import build_units, check_complete
from pp_dsuc.study.units.rows import UnitRow, find_units, shed_rows
from pp_dsuc.study.units.typical import (
    WITHOUT_DATA,
    assume_typical_costs,
    assume_typical_data,
    lacks_commitment_data,
    weather_notes,
)

MOST_UNIT_PERIODS = 2_000_000


@dataclass(frozen=True, eq=False)
class IslandElements:
    """Of one island."""

    states: list[IslandState]  # by state
    state: Ints  # [t]
    has_bus: Bools  # [t, row of net.bus]
    reference_bus: int
    load_mw: Floats  # [t], as are the next two
    demand_mw: Floats
    reserve_mw: Floats
    generation_mw: dict[Key, Floats]  # [t], of each gen and sgen that is not scheduled
    units: Units
    inputs: Inputs
    buses: Ints  # [g + j], rows of net.bus

    @property
    def sign(self) -> Floats:
        """[g + j]."""
        return np.append(np.ones(len(self.units.keys)), self.inputs.sign)


@dataclass(frozen=True, eq=False)
class _Whole:
    """What all islands have together."""

    horizon: Horizon
    options: Options
    states: GridStates
    rows: list[UnitRow]
    inputs: list[UncertainInput]
    background: Background

    def elements(self, island_states: list[IslandState], has_bus: Bools, reserve_share: Floats) -> IslandElements:
        horizon, background = self.horizon, self.background
        bus = next(each.reference_bus(each.parts[0]) for each in island_states if len(each.parts))
        present = self._presence([row.key for row in self.rows], has_bus)
        if not (rows := [row for row in self.rows if (present[row.key] & row.available).any()]):
            raise InputError(f"The island of bus {bus} has no unit to schedule. Set controllable=True on a gen in it.")
        inputs = self._inputs(has_bus, {row.key for row in rows})
        if self.options.shed_load:
            connected = has_bus[:, horizon.net.bus.index.get_indexer(horizon.net.load.bus)]
            rows += shed_rows(horizon, background.element_load_mw * connected, inputs)
        reserve = reserve_share * _reserve_mw(self.options, len(horizon))
        demand = by_period(island_states, [-each.injection_mw.sum(axis=0) for each in island_states])
        swing = sum(np.abs([x.support for x in each.deviations]).max() for each in inputs)
        fixed = max(np.abs(each.injection_mw).sum(axis=0).max() for each in island_states)
        other = float(
            fixed + swing + reserve.max() + max(each.supply.steady_loss_mw.sum(axis=0).max() for each in island_states)
        )
        units = build_units(horizon, self.options, rows, background.renewable_mw, other, np.maximum(swing - demand, 0))
        uncertain = input_arrays(horizon, inputs, units.keys, self.options.dependence)
        present = self._presence(list(background.generation_mw), has_bus)
        if self.options.distributes_losses and not horizon.losses_at_reference:
            buses = self.states.buses(units.keys)
            ratings = (branch_ratings(horizon.net, each.topology.branches, horizon.values) for each in island_states)
            island_states = [
                each.with_shares(buses, units, rating_mw)
                for each, rating_mw in zip(island_states, ratings, strict=True)
            ]
        return IslandElements(
            states=island_states,
            state=self.states.of_period,
            has_bus=has_bus,
            reference_bus=bus,
            load_mw=(background.load_mw.T * has_bus).sum(axis=1),
            demand_mw=demand,
            reserve_mw=reserve,
            generation_mw={key: background.generation_mw[key] * own for key, own in present.items() if own.any()},
            units=units,
            inputs=uncertain,
            buses=self.states.buses(units.keys + uncertain.keys),
        )

    def _presence(self, keys: list[Key], has_bus: Bools) -> dict[Key, Bools]:
        return dict(zip(keys, has_bus[:, self.states.buses(keys)].T, strict=True))

    def _inputs(self, has_bus: Bools, units: set[Key]) -> list[UncertainInput]:
        """One that feeds a unit belongs to that unit's island alone."""
        present = self._presence([each.key for each in self.inputs], has_bus)
        return [
            each if present[each.key].all() else each.only_in(present[each.key])
            for each in self.inputs
            if present[each.key].any() and (each.key in units or each.key not in self.background.renewable_mw)
        ]


def read_islands(horizon: Horizon, options: Options, states: GridStates) -> tuple[list[IslandElements], Background]:
    dead, slacks = states.nodes[states.of_period] < 0, slack_elements(horizon.net)
    rows, inputs = _unit_rows(horizon, options), read_inputs(horizon)
    # A DC line that never reaches a slack at both ends stays at its p_mw, as it does in a power flow.
    loose = {row.key[1] for row in rows if row.key[0] in DC_ENDS and dead[:, states.buses([row.key])].all()}
    rows = [row for row in rows if row.key[0] not in DC_ENDS or row.key[1] not in loose]
    background = read_background(horizon, rows, inputs, dead)
    whole = _Whole(horizon, options, states, _connected(horizon, states, rows, dead), inputs, background)
    check_complete(horizon.net, whole.rows, slacks)
    active = [row.available for row in whole.rows] + [np.ones(len(horizon), dtype=bool)] * len(slacks)
    island_of = states.islands([*(row.key for row in whole.rows), *slacks], np.array(active).T)
    owner = np.array([np.append(own, -1)[parts] for own, parts in zip(island_of, states.parts, strict=True)])
    supplies = [read_supply(states, state, background, options.losses) for state in range(len(island_of))]
    count, everywhere, found = int(owner.max()) + 1, (background.load_mw.T * ~dead).sum(axis=1), []
    for island in range(count):
        island_states = [
            IslandState(supply, np.flatnonzero(own == island)) for supply, own in zip(supplies, island_of, strict=True)
        ]
        has_bus = (owner == island)[states.of_period]
        load = (background.load_mw.T * has_bus).sum(axis=1)
        share = np.divide(load, everywhere, out=np.full(len(load), 1 / count), where=everywhere > 0).clip(0)
        found.append(whole.elements(island_states, has_bus, share))
    return found, background


def _unit_rows(horizon: Horizon, options: Options) -> list[UnitRow]:
    if options.typical_unit_data:
        assume_typical_data(horizon, find_units(replace(horizon, notes=[])))
    rows = find_units(horizon)
    if options.typical_costs:
        assume_typical_costs(horizon, rows)
    if len(horizon) > 1 and lacks_commitment_data(rows):
        horizon.notes.append(WITHOUT_DATA)
    horizon.notes += weather_notes(horizon, rows)
    if len(horizon) * (count := len(rows) + options.shed_load * len(horizon.net.load)) > MOST_UNIT_PERIODS:
        raise InputError(
            f"{count} units over {len(horizon)} periods exceed the limit of {MOST_UNIT_PERIODS} unit-periods. "
            "Schedule fewer periods at a time."
        )
    return rows


def _connected(horizon: Horizon, states: GridStates, rows: list[UnitRow], dead: Bools) -> list[UnitRow]:
    """Each is available only while a slack reaches it, and a DC line only while one reaches each end."""
    keys = [row.key for row in rows]
    cut = dict(zip(keys, dead[:, states.buses(keys)].T, strict=True))
    cut |= {key: cut[DC_ENDS[0], key[1]] | cut[DC_ENDS[1], key[1]] for key in keys if key[0] in DC_ENDS}
    lost = {row.key: row.available & cut[row.key] for row in rows}
    rows = [replace(row, available=row.available & ~cut[row.key]) for row in rows]
    if stranded := [row.key for row in rows if not row.available.any()]:
        horizon.notes.append(f"{describe_all(horizon.net, stranded)}: not connected to a slack, so not scheduled.")
    if at_times := [row.key for row in rows if row.available.any() and lost[row.key].any()]:
        when = period_ranges(horizon.index, horizon.index[np.any([lost[key] for key in at_times], axis=0)])
        horizon.notes.append(f"{describe_all(horizon.net, at_times)}: cut off from every slack in {when}, and so out.")
    return [row for row in rows if row.available.any()]


def _reserve_mw(options: Options, periods: int) -> Floats:
    if isinstance(options.reserve_mw, tuple) and len(options.reserve_mw) != periods:
        raise InputError(
            f"Option reserve_mw has {len(options.reserve_mw)} values but the profiles have {periods} periods. "
            "Give one per period, or a single number."
        )
    return np.full(periods, options.reserve_mw, dtype=float)
