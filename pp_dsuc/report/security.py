"""What securing a schedule cost and what it could not mend, in plain words."""

import pandas as pd

from pp_dsuc.arrays import Bools
from pp_dsuc.grid.elements import describe, describe_all, flag, pf_options
from pp_dsuc.model.evaluator import Result
from pp_dsuc.report.wording import AC_KINDS, element_label, first, outage_lines
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.security import CONFLICT, NO_REMEDY
from pp_dsuc.results.totals import counted_insecure
from pp_dsuc.study.ac.resources import CONTROLLABLE_VM
from pp_dsuc.study.time.periods import period_ranges
from pp_dsuc.validation.ac import FORECAST
from pp_dsuc.validation.findings import DIVERGED

MOST_LINES = 8


def security_lines(schedule: Schedule) -> list[str]:
    if schedule.security_cost_eur is None:
        return []
    added, index, started = schedule.security_cost_eur, schedule.p_mw.index, schedule.started_for_ac
    share = f" ({added / abs(before):+.2%})" if abs(before := schedule.cost_eur - added) > 0.005 else ""
    is_after = schedule.insecure.outage != ""
    verb = "adds {:,.2f} EUR to" if added >= 0 else "takes {:,.2f} EUR off"
    units = [
        f"{describe(schedule.net, *key)} runs only for voltage or loading in {period_ranges(index, index[on])}."
        for key, on in started.loc[:, started.any()].items()
    ]
    return [
        *first(_missing_lines(schedule.insecure[~is_after], index), MOST_LINES, "insecure.csv"),
        *outage_lines(schedule.insecure[is_after], index, "insecure.csv"),
        f"Securing {verb.format(abs(added))} the DC schedule's cost{share}, the true losses included.",
        *(first(units, MOST_LINES, "started_for_ac.csv") or ["No unit runs only for voltage."]),
    ]


def step_lines(schedule: Schedule) -> list[str]:
    lines = []
    for key, steps in (each for table in (schedule.tap_pos, schedule.shunt_step) for each in table.items()):
        moves, span = int(steps.diff().fillna(0).ne(0).sum()), f"steps {steps.min():g} to {steps.max():g}"
        how = f"{span}, with {moves} move{'s' * (moves > 1)}" if moves else f"step {steps.min():g} throughout"
        lines.append((-moves, f"{describe(schedule.net, *key)}: {how}."))
    return [line for _, line in sorted(lines, key=lambda each: each[0])]


def _missing_lines(insecure: pd.DataFrame, index: pd.Index) -> list[str]:
    lines = []
    for (case, kind, et, element, name), rows in insecure.sort_values("missing", ascending=False).groupby(
        ["case", "kind", "et", "element", "name"], sort=False, dropna=False
    ):
        when = period_ranges(index, rows.period) + ("" if case == FORECAST else f", at the {case} end")
        if kind == DIVERGED:
            lines.append(f"Not secure: the power flow diverges in {when}.")
        else:
            lines.append(
                f"Not secure: {AC_KINDS[kind][0].lower()} at {element_label(et, element, name)} in {when}, "
                f"by up to {rows.missing.max():.3g} {rows.unit.iloc[0]}."
            )
    return lines


def security_notes(
    schedule: Schedule, given: list[Result], unfinished: Bools, unsettled: Bools, gave_up: bool, may_start: bool
) -> list[str]:
    """`given` are the results of the DC model. The two masks are [t]."""
    index, net, notes = schedule.p_mw.index, schedule.net, []
    insecure = counted_insecure(schedule)
    failed, after = index.isin(insecure.period[insecure.outage == ""]), insecure[insecure.outage != ""]
    if gave_up:
        notes.append(
            "Every try at securing broke a constraint of the DC model, so this is the DC schedule with the net's own "
            "set points. More ac_rounds or more time may help."
        )
    elif (left := unfinished & index.isin(insecure.period)).any():
        periods = period_ranges(index, index[left])
        notes.append(f"Securing ended before it was done with {periods}. Allow more time.")
    if (hopeless := failed & ~unfinished).any():
        means = "set points, dispatch or further units" if may_start else "set points or dispatch of these units"
        notes.append(
            f"The AC check fails in {period_ranges(index, index[hopeless])}: no {means} were found that pass it. The "
            "table insecure says what is missing."
        )
    if len(pairs := after.drop_duplicates(["period", "outage"])):
        notes.append(
            f"Pairs of a period and an outage that fail under AC, all listed in the table insecure: {len(pairs)}. Even "
            f"with all units free, {(pairs.remedy == NO_REMEDY).sum()} of them have no remedy, and "
            f"{(pairs.remedy == CONFLICT).sum()} have none that keeps the other outages secure."
        )
    if (unsettled & ~failed).any():
        notes.append(
            f"In {period_ranges(index, index[unsettled & ~failed])} the slack is off its set point, at the expense "
            "of its reserve. Either the units cannot cover the AC losses as well, or more ac_rounds would settle it."
        )
    bound = sum(each.bound_eur for each in given)
    known = f" The DC model's was {bound:,.2f} EUR." if abs(bound) < float("inf") else ""
    notes.append(f"There is no bound on the cost of an AC-secure schedule.{known} Prices are the DC schedule's.")
    if len(schedule.outages) and not schedule.options["ac_outages"]:
        notes.append(
            "Each outage was checked by DC flow only. AC flows and voltages can break their limits after it: "
            "validate_ac(schedule, outages=True) shows where, and ac_outages=True (--ac-outages) secures them."
        )
    elif len(schedule.outages) and not pf_options(net).get("enforce_q_lims"):
        notes.append(
            "After an outage, units hold their voltage whatever reactive power that takes, as in runpp. "
            "pandapower.set_user_pf_options(net, enforce_q_lims=True) keeps them to their limits."
        )
    # One with reactive limits stands for a plant.
    said = net.ext_grid.reindex(columns=["max_q_mvar", CONTROLLABLE_VM]).notna().any(axis=1)
    if grids := [
        ("ext_grid", index) for index in net.ext_grid.index[~said & ~flag(net.ext_grid, "controllable", False)]
    ]:
        notes.append(
            f"{describe_all(net, grids)}: the voltage set point is chosen, like a unit's. If it is not yours to set, "
            f"give net.ext_grid the column {CONTROLLABLE_VM} with False."
        )
    return notes
