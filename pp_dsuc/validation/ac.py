"""AC power flow on every period of a schedule."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Key
from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.response import Response
from pp_dsuc.model.solution import Solution
from pp_dsuc.results.display import card
from pp_dsuc.results.restore import restore
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import FINDING_TYPES, INSECURE_TYPES, by_element, element_name, records
from pp_dsuc.study.net.controllers import snapshot
from pp_dsuc.validation.findings import DIVERGED, Finding
from pp_dsuc.validation.outages import OutageCheck
from pp_dsuc.validation.playback import Playback
from pp_dsuc.validation.power_flow import Solved, run_power_flows
from pp_dsuc.validation.timeseries import check_schedule

FORECAST, OUTAGE = "forecast", "outage"
PERIOD_COLUMNS = (
    "converged",
    "ac_loss_mw",
    "dc_loss_mw",
    "slack_mismatch_mw",
    "max_loading_percent",
    "min_vm_pu",
    "max_vm_pu",
    "reactive_up_mvar",
    "reactive_down_mvar",
)
UNITS = {"overload": "percent", "voltage": "pu", "reactive": "Mvar", "active": "MW", "slack_limit": "MW"}
UNITS |= {"interface": "MW", "angle": "degree", CUT_OFF: "MW", DIVERGED: ""}
# A mismatch below this share of the load, or this many MW, is as good as none. The second is less on a net of kW.
SETTLED_SHARE, SETTLED_MW = 1e-4, 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class AcCheck:
    """What pandapower's AC power flow finds in a schedule. `validate_ac` returns one.

    Attributes
    ----------
    periods : DataFrame
        A row per period: `converged`, `ac_loss_mw`, `dc_loss_mw`, `max_loading_percent`, `min_vm_pu` and `max_vm_pu`.
        `slack_mismatch_mw` is the slack's output less its set point, in the island where that is largest.
        `reactive_up_mvar` and `reactive_down_mvar` are what the resources with limits could still give and absorb.
        A period that diverged has NaN for every AC result.
    findings : DataFrame
        A row per broken limit: `case`, `period`, `kind`, `et`, `element`, `name`, `value` and `limit`. The kind is
        "overload" (in percent), "voltage" (pu), "reactive" (Mvar), "active" (MW, of a DC line), "slack_limit" (MW),
        "interface" (MW) or "angle" (degrees).
    stressed : DataFrame or None
        With stressed=True: like `periods`, for the cases "shortfall" and "surplus", indexed by (case, period).
    vm_pu : DataFrame or None
        Each bus's voltage at the forecast, by period.
    loading_percent : DataFrame or None
        Each rated branch's loading at the forecast, by period, with the columns `(et, element)`.
    outages : DataFrame or None
        With outages=True: a row per `period`, `outage` and broken limit, with the columns of `findings`. The kind is
        "overload", "voltage", "diverged", or "cut_off" for the MW of load that have lost their supply.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> net.bus["min_vm_pu"] = 0.96
    >>> check = uc.validate_ac(uc.run_uc(net, [180, 340], solver="milp"))
    >>> check.findings[["period", "kind", "element", "limit"]]
       period     kind  element  limit
    0       1  voltage        8   0.96
    """

    periods: pd.DataFrame
    findings: pd.DataFrame
    stressed: pd.DataFrame | None = None
    vm_pu: pd.DataFrame | None = None
    loading_percent: pd.DataFrame | None = None
    outages: pd.DataFrame | None = None

    @property
    def ok(self) -> bool:
        """Whether the schedule passes the check.

        Returns
        -------
        bool
            True if every period converged and broke no limit, in the stressed cases and after the outages too.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
        >>> uc.validate_ac(schedule).ok
        True
        """
        converged = self.periods.converged.all() and (self.stressed is None or self.stressed.converged.all())
        return bool(converged and self.findings.empty and (self.outages is None or self.outages.empty))

    def __repr__(self) -> str:
        converged = self.periods.converged
        after = "" if self.outages is None else f", {len(self.outages)} after outages"
        return (
            f"<AcCheck: {converged.sum()} of {len(converged)} periods converged, {len(self.findings)} findings{after}>"
        )

    def _repr_html_(self) -> str:
        periods, solved = self.periods, self.periods[self.periods.converged]
        facts = {"Periods that converged": f"{len(solved)} of {len(periods)}", "Broken limits": len(self.findings)}
        if len(solved):
            facts["Highest loading"] = f"{solved.max_loading_percent.fillna(0).max():.1f}%"
            facts["Voltages"] = f"{solved.min_vm_pu.min():.3f} to {solved.max_vm_pu.max():.3f} pu"
        tables = {"Findings": self.findings, "Periods": periods.reset_index()}
        if self.outages is not None:
            facts["Broken after outages"], tables["After outages"] = len(self.outages), self.outages
        return card(f"The AC check {'passed' if self.ok else 'failed'}.", facts, tables)


def validate_ac(schedule: Schedule, stressed: bool = False, outages: bool = False) -> AcCheck:
    """Check every period of a schedule by AC power flow.

    The schedule is played at the forecast through pandapower's `run_timeseries`, on a copy of its net.

    Parameters
    ----------
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.
    stressed : bool, default False
        Also check the two ends of the uncertainty: every input at its worst for a shortfall, and for a surplus. The
        units respond as far as their reserve goes, and the slack takes the rest. For a schedule with `ac_secure`, the
        inputs go only as far as the reserve covers.
    outages : bool, default False
        Also run each outage of `n_minus_1` in each period, at the forecast, or that of each branch if the study has
        none. The limits are those of the options `emergency_rating` and `emergency_vm_pu`.

    Returns
    -------
    AcCheck
        Losses, voltages, loadings and every broken limit. A period that diverges is reported there, and is no error.

    Raises
    ------
    InputError
        If `schedule` is not a `Schedule`.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> schedule = uc.run_uc(pn.case9(), [180, 340], solver="milp")
    >>> uc.validate_ac(schedule)
    <AcCheck: 2 of 2 periods converged, 0 findings>
    >>> after = uc.validate_ac(schedule, outages=True).outages
    >>> after.loc[after.kind == "voltage", ["period", "outage", "element"]]
       period  outage  element
    2       1  line 1        4
    4       1  line 7        8
    5       1  line 8        8
    """
    check_schedule(schedule)
    check = at_the_forecast(schedule, outages)[0]
    return with_stressed_ends(schedule, check, restore(schedule)) if stressed else check


def at_the_forecast(schedule: Schedule, outages: bool, keep_grids: bool = False) -> tuple[AcCheck, list[Solved | None]]:
    playback, after = Playback(schedule), OutageCheck(schedule) if outages else None
    solved = run_power_flows(playback, keep_grids, after.look if after else None)
    return replace(judge(schedule, playback, solved, FORECAST), outages=after.table() if after else None), solved


def with_stressed_ends(schedule: Schedule, check: AcCheck, islands: list[tuple[Problem, Solution]]) -> AcCheck:
    ends = {case: [_ends(*each, sign) for each in islands] for case, sign in (("shortfall", -1), ("surplus", 1))}
    more = check_outcomes(schedule, islands, ends)
    return replace(check, findings=_joined([check.findings, more.findings]), stressed=more.periods)


def insecure_table(check: AcCheck) -> pd.DataFrame:
    """The findings with what each lacks, and the periods that diverge."""
    index, found = check.periods.index, check.findings.to_dict("records")
    diverged = [(FORECAST, period) for period in index[~check.periods.converged]]
    diverged += [] if check.stressed is None else check.stressed.index[~check.stressed.converged].tolist()
    found += [{"case": case, "period": period, "kind": DIVERGED} for case, period in diverged]
    found += [] if check.outages is None else check.outages.assign(case=OUTAGE).to_dict("records")
    unset = {"et": "", "element": pd.NA, "name": "", "outage": "", "remedy": ""}
    table = records([unset | each for each in found], INSECURE_TYPES, index)
    return table.assign(missing=(table.value - table.limit).abs(), unit=table.kind.map(UNITS).astype(object))


def check_outcomes(
    schedule: Schedule, islands: list[tuple[Problem, Solution]], cases: Mapping[str, list[Floats]]
) -> AcCheck:
    """Each case has each island's deviations [t, j]. Its periods are indexed by (case, period)."""
    checks = {}
    for case, deviations in cases.items():
        p_mw, changes, loss_mw = schedule.p_mw.copy(), dict[Key, Any](), schedule.loss_mw.copy()
        for (problem, solution), values in zip(islands, deviations, strict=True):
            outcomes = [Response(problem, solution, t).at(row[None]) for t, row in enumerate(values)]
            for j, key in enumerate(problem.inputs.keys):
                if problem.inputs.unit[j] < 0:
                    changes[key] = changes.get(key, 0.0) + values[:, j]
                    if key in p_mw:
                        p_mw[key] += values[:, j]
            shown = ~problem.units.sheds
            p_mw[list(compress(problem.units.keys, shown))] = np.vstack([each.p_mw for each in outcomes])[:, shown]
            loss_mw += [each.added_loss_mw[0] for each in outcomes]
        played, p_mw = _with_started_units(schedule, p_mw)
        playback = Playback(played, p_mw, changes)
        checks[case] = judge(played, playback, run_power_flows(playback), case)
        checks[case].periods["dc_loss_mw"] = loss_mw
    periods = pd.concat({case: check.periods for case, check in checks.items()}, names=["case"])
    return AcCheck(periods, _joined([check.findings for check in checks.values()]))


def _with_started_units(schedule: Schedule, p_mw: pd.DataFrame) -> tuple[Schedule, pd.DataFrame]:
    """What a unit gives that was to be off comes from an sgen at its bus, so that no voltage support is relied on."""
    started = p_mw[schedule.commitment.columns].where(~schedule.commitment, 0.0)
    keys = started.columns[(started > 0).any()].tolist()
    if not keys:
        return schedule, p_mw
    net, p_mw = snapshot(schedule.net), p_mw.copy()
    added = pp.create_sgens(net, [net[et].bus[element] for et, element in keys], 0.0)
    frames = [schedule.profiles.get(("sgen", "p_mw")), started[keys].set_axis(added, axis=1)]
    p_mw[keys] -= started[keys]
    return replace(schedule, net=net, profiles={**schedule.profiles, ("sgen", "p_mw"): pd.concat(frames, axis=1)}), p_mw


def judge(schedule: Schedule, playback: Playback, results: list[Solved | None], case: str) -> AcCheck:
    index, rows, found = schedule.p_mw.index, [], []
    for t, (solved, settled) in enumerate(zip(results, settled_mw(schedule), strict=True)):
        row: dict[str, Any] = {"converged": solved is not None, "dc_loss_mw": schedule.loss_mw.iloc[t]}
        rows.append(row)
        if solved is None:
            continue
        mismatches = [p_mw - playback.p_mw[key].iloc[t] for key, p_mw in solved.slack_mw.items()]
        row["ac_loss_mw"], row["slack_mismatch_mw"] = sum(solved.losses_mw.values()), max(mismatches, key=abs)
        row["max_loading_percent"] = max((percent for percent, _ in solved.loadings.values()), default=np.nan)
        row["min_vm_pu"], row["max_vm_pu"] = np.nanmin(solved.vm_pu), np.nanmax(solved.vm_pu)
        row["reactive_up_mvar"], row["reactive_down_mvar"] = solved.margins_mvar
        for each in (*solved.findings, *_slack_findings(playback, t, solved.slack_mw, settled)):
            found.append(
                (case, index[t], each.kind, *each.key, element_name(solved.net, each.key), each.value, each.limit)
            )
    buses = schedule.net.bus.index.astype("int64").rename("bus")
    vm_pu = pd.DataFrame(
        [np.full(len(buses), np.nan) if each is None else each.vm_pu for each in results], index, buses
    )
    loadings = [{} if each is None else each.loadings for each in results]
    rated = dict.fromkeys(key for each in loadings for key in each)
    percent = by_element(index, {key: np.array([each.get(key, (np.nan,))[0] for each in loadings]) for key in rated})
    periods = pd.DataFrame(rows, index, list(PERIOD_COLUMNS))
    return AcCheck(periods, records(found, FINDING_TYPES, index), None, vm_pu, percent)


def settled_mw(schedule: Schedule) -> Floats:
    """[t]."""
    least = np.clip(10 * SETTLED_SHARE * schedule.p_mw.abs().sum(axis=1).max(), 1e-6, SETTLED_MW)
    return np.maximum(SETTLED_SHARE * schedule.periods.load_mw.to_numpy(), least)


def _ends(problem: Problem, solution: Solution, sign: int) -> Floats:
    if problem.options.ac_secure:
        return np.array([Response(problem, solution, t).covered_end(sign) for t in range(problem.shape[0])])
    supports = np.array([[x.support for x in each] for each in problem.inputs.deviations]).reshape(
        problem.shape[0], -1, 2
    )
    return np.where(sign * problem.inputs.sign > 0, supports[..., 1], supports[..., 0])


def _joined(findings: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([each for each in findings if len(each)] or findings[:1], ignore_index=True)


def _slack_findings(playback: Playback, t: int, slacks: dict[Key, float], allowed_mw: float) -> Iterator[Finding]:
    for key, p_mw in slacks.items():
        low, high = (float(playback.values(key, column)[t]) for column in ("min_p_mw", "max_p_mw"))
        if key[0] == "storage":  # whose p_mw counts as a load
            low, high = -high, -low
        if p_mw < low - allowed_mw or p_mw > high + allowed_mw:
            yield Finding("slack_limit", key, p_mw, low if p_mw < low else high)
