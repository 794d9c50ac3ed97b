"""Spinning reserves, and the units that may hold them."""

from dataclasses import dataclass

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.io.ucjl.draft import Draft
from pp_dsuc.io.ucjl.records import Record
from pp_dsuc.model.couplings import RESERVE
from pp_dsuc.study.constraints.definitions import set_reserve
from pp_dsuc.study.units.data import set_unit

AMOUNT, SHORTFALL, ELIGIBILITY = "Amount (MW)", "Shortfall penalty ($/MW)", "Reserve eligibility"
# Before format 0.3 reserves had no names, and these keys instead.
SPINNING, FLEXIRAMP = "Spinning (MW)", ("Up-flexiramp (MW)", "Down-flexiramp (MW)")
SHORTFALL_OF_ALL, PROVIDES = "Reserve shortfall penalty ($/MW)", "Provides spinning reserves?"
UNIT_KEYS = (ELIGIBILITY, PROVIDES, "Provides flexible capacity?")


@dataclass(frozen=True, eq=False)
class _Reserve:
    name: str
    record: Record
    mw: Floats  # a series, as is the next
    penalty: Floats  # negative where no shortfall is allowed
    gens: tuple[int, ...]

    @property
    def needed_mw(self) -> Floats:
        """A shortfall that costs nothing leaves no need."""
        return self.mw * (self.penalty != 0)


def add_reserves(draft: Draft, instance: Record, parameters: Record, thermal: dict[str, Record]) -> None:
    section, units = instance.part("Reserves", "the section 'Reserves'"), list(thermal.values())
    has_names = not section.data.keys() & {SPINNING, *FLEXIRAMP}
    found = _named(instance, units) if has_names else [_unnamed(section, parameters, units)]
    reserves = [reserve for reserve in found if reserve.needed_mw.any()]
    for reserve in reserves:
        if not reserve.gens:
            key = ELIGIBILITY if has_names else PROVIDES
            reserve.record.refuse("no thermal generator may hold it", f"Remove it, or allow one with {key!r}.")
        if (reserve.penalty > 0).any():
            draft.note(
                reserve.name,
                "the reserve is required in full. UnitCommitment.jl allows a shortfall at its penalty, so its cost can "
                "be lower.",
            )
    if len({reserve.gens for reserve in reserves}) > 1:
        for reserve in reserves:
            row = set_reserve(draft.net, reserve.name, float(reserve.needed_mw.max()), reserve.gens)
            draft.follow_changes(RESERVE, "mw", [row], [reserve.needed_mw])
    elif reserves:
        total = sum((reserve.needed_mw for reserve in reserves), np.zeros(draft.periods))
        draft.options["reserve_mw"] = total.tolist()
        if barred := sorted(set(range(len(units))) - set(reserves[0].gens)):
            set_unit(draft.net, barred, max_reserve_mw=0.0)


def _named(instance: Record, units: list[Record]) -> list[_Reserve]:
    records = instance.elements("Reserves", "reserve")
    positions = {name: r for r, name in enumerate(records)}
    eligible = [unit.positions(ELIGIBILITY, positions) for unit in units]
    reserves = []
    for r, (name, record) in enumerate(records.items()):
        record.allow(("Type", AMOUNT, SHORTFALL))
        if (kind := record.text("Type")).lower() != "spinning":
            record.refuse(f"its 'Type' is {kind!r}, but only 'spinning' can be modelled", "Remove that reserve.")
        gens = tuple(g for g, own in enumerate(eligible) if r in own)
        reserves.append(_Reserve(name, record, record.series(AMOUNT, least=0.0), record.series(SHORTFALL, -1.0), gens))
    return reserves


def _unnamed(section: Record, parameters: Record, units: list[Record]) -> _Reserve:
    section.allow((SPINNING, *FLEXIRAMP))
    for key in FLEXIRAMP:
        if section.series(key, 0.0).any():
            section.refuse(f"{key!r} cannot be modelled, only {SPINNING!r}", "Remove that reserve.")
    gens = tuple(g for g, unit in enumerate(units) if _provides(unit))
    mw, penalty = section.series(SPINNING, 0.0, least=0.0), parameters.series(SHORTFALL_OF_ALL, -1.0)
    return _Reserve(SPINNING, section, mw, penalty, gens)


def _provides(unit: Record) -> bool:
    unit.positions(ELIGIBILITY, {})  # there is no name that it could give
    if len(flags := unit.flags(PROVIDES, 1.0)) > 1:
        unit.refuse(f"{PROVIDES!r} changes over time, which cannot be modelled", "Give one value for all periods.")
    return bool(flags[0])
