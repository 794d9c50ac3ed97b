"""AC power flow on every period of a schedule."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower.timeseries import OutputWriter, run_timeseries

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net
from pp_dsuc.model.assemble import element_name
from pp_dsuc.model.schedule import Schedule
from pp_dsuc.validation.findings import BRANCH_TABLES, Finding, branch_loss_mw, limit_findings, loadings
from pp_dsuc.validation.playback import Playback
from pp_dsuc.validation.timeseries import check_schedule, play_into

PERIOD_COLUMNS = (
    "converged",
    "ac_loss_mw",
    "dc_loss_mw",
    "slack_mismatch_mw",
    "max_loading_percent",
    "min_vm_pu",
    "max_vm_pu",
)
FINDING_TYPES = {
    "period": object,
    "kind": object,
    "et": object,
    "element": "Int64",
    "name": object,
    "value": float,
    "limit": float,
}
COMPILE_ABOVE = 50_000  # buses x periods from which pandapower's numba code repays its compilation
SLACK_LIMIT_MW = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class AcCheck:
    """
    Attributes
    ----------
    periods
        A row per period; one that diverged has NaN for every AC result. `slack_mismatch_mw` is the
        slack's output less its set point, in the island where that is largest.
    findings
        A row per limit that is broken: its period, its element, and its kind, which is "overload" (in
        percent), "voltage" (pu), "reactive" (Mvar) or "slack_limit" (MW).
    """

    periods: pd.DataFrame
    findings: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether every period converged and broke no limit."""
        return bool(self.periods.converged.all() and self.findings.empty)

    def __repr__(self) -> str:
        converged = self.periods.converged
        return f"<AcCheck: {converged.sum()} of {len(converged)} periods converged, {len(self.findings)} findings>"


def validate_ac(schedule: Schedule) -> AcCheck:
    """Plays the schedule at the forecast through pandapower's `run_timeseries`, on a copy of its net."""
    check_schedule(schedule)
    playback, net = Playback(schedule), copy.deepcopy(schedule.net)
    stand_ins = play_into(net, playback)
    index, rows, found = schedule.p_mw.index, [], []

    def record(net: Net, t: int, converged: bool, controlled: bool, _: Any) -> None:
        row: dict[str, Any] = {"converged": converged and controlled, "dc_loss_mw": schedule.loss_mw.iloc[t]}
        rows.append(row)
        if not row["converged"]:
            return
        slacks = {key: _slack_output(net, key, stand_ins) for key in playback.slacks[t]}
        mismatches = [p_mw - schedule.p_mw[key].iloc[t] for key, p_mw in slacks.items()]
        row["ac_loss_mw"], row["slack_mismatch_mw"] = branch_loss_mw(net), max(mismatches, key=abs)
        row["max_loading_percent"] = pd.Series(np.concatenate([loadings(net, et) for et in BRANCH_TABLES])).max()
        row["min_vm_pu"], row["max_vm_pu"] = net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max()
        for each in (*limit_findings(net), *_slack_findings(playback, t, slacks)):
            found.append((index[t], each.kind, *each.key, element_name(net, each.key), each.value, each.limit))

    _run(net, len(index), record)
    findings = pd.DataFrame(found, columns=list(FINDING_TYPES)).astype({**FINDING_TYPES, "period": index.dtype})
    return AcCheck(pd.DataFrame(rows, index, list(PERIOD_COLUMNS)), findings)


def _run(net: Net, periods: int, record: Any) -> None:
    OutputWriter(net, range(periods), output_path=None, log_variables=[])
    # Shared slack would move units off their set points, and old results would carry a divergence on.
    kept = {name: value for name, value in net.user_pf_options.items() if name != "distributed_slack"}
    net.user_pf_options = {
        name: value for name, value in kept.items() if not (isinstance(value, str) and value == "results")
    }
    try:
        with _quiet():
            run_timeseries(
                net,
                range(periods),
                continue_on_divergence=True,
                verbose=False,
                check_controllers=False,
                output_writer_fct=record,
                numba=len(net.bus) * periods > COMPILE_ABOVE,
            )
    except (UserWarning, ValueError, NotImplementedError, FloatingPointError) as error:
        raise InputError(
            f"pandapower cannot run an AC power flow on this net ({error}). Mend it until pandapower.runpp(net) works."
        ) from error


@contextmanager
def _quiet() -> Iterator[None]:
    """Divergence is in the result, so pandapower need not log it as well."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _slack_output(net: Net, key: Key, stand_ins: dict[Key, int]) -> float:
    parts = [key] + ([("gen", stand_ins[key])] if key in stand_ins else [])
    return float(np.nansum([net[f"res_{et}"].p_mw[each] for et, each in parts if net[et].in_service[each]]))


def _slack_findings(playback: Playback, t: int, slacks: dict[Key, float]) -> Iterator[Finding]:
    for key, p_mw in slacks.items():
        low, high = (float(playback.values(key, column)[t]) for column in ("min_p_mw", "max_p_mw"))
        if p_mw < low - SLACK_LIMIT_MW or p_mw > high + SLACK_LIMIT_MW:
            yield Finding("slack_limit", key, p_mw, low if p_mw < low else high)
