"""Runs pandapower's time series on a copy of the net, and keeps what each step found."""

import copy
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from pandapower.timeseries import OutputWriter, run_timeseries

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.admittances import AcGrid
from pp_dsuc.grid.elements import Key, Net
from pp_dsuc.model.problem import HUGE
from pp_dsuc.study.net.injections import SIGN
from pp_dsuc.validation.cells import HOLD_VOLTAGE
from pp_dsuc.validation.findings import (
    Finding,
    branch_losses,
    limit_findings,
    loadings,
    reactive_margins,
    reactive_powers,
)
from pp_dsuc.validation.playback import Playback
from pp_dsuc.validation.timeseries import play_into

COMPILE_ABOVE = 50_000  # buses x periods from which pandapower's numba code repays its compilation


class Solved(NamedTuple):
    net: Net  # for the elements' names; its results are those of a later step
    slack_mw: dict[Key, float]
    losses_mw: dict[Key, float]
    loadings: dict[Key, tuple[float, float]]  # the loading of each rated branch and its limit, in percent
    vm_pu: Floats  # [row of net.bus]
    margins_mvar: tuple[float, float]
    findings: list[Finding]
    grid: AcGrid | None


def run_power_flows(
    playback: Playback, keep_grids: bool = False, then: Callable[[Net, int], None] | None = None
) -> list[Solved | None]:
    """None for a period that diverged. Each other is `then` shown its solved net, whose results it may spoil."""
    net, results = copy.deepcopy(playback.horizon.net), list[Solved | None]()
    stand_ins = play_into(net, playback)

    def record(net: Net, t: int, converged: bool, controlled: bool, _: Any) -> None:
        if not (converged and controlled):
            results.append(None)
            return
        slacks, loaded = {key: _slack_output(net, key, stand_ins) for key in playback.slacks[t]}, loadings(net)
        vm_pu = net.res_bus.vm_pu.reindex(playback.horizon.net.bus.index).to_numpy(copy=True)
        reactive = reactive_powers(net, playback.curves)
        findings = list(_named_by_unit(limit_findings(net, loaded, reactive), playback, stand_ins, t))
        up, down = np.maximum(reactive_margins(reactive) - _counted_twice(playback, t), 0.0).tolist()
        grid = AcGrid.of(net) if keep_grids else None
        results.append(Solved(net, slacks, branch_losses(net), loaded, vm_pu, (up, down), findings, grid))
        if then is not None:
            then(net, t)

    _run(net, len(playback.horizon), record)
    return results


def _named_by_unit(findings: Iterator[Finding], playback: Playback, gens: dict[Key, int], t: int) -> Iterator[Finding]:
    """A stand-in's reactive power is that of the units behind it."""
    behind = {("gen", gens[each.key]): each for each in playback.stand_ins}
    for finding in findings:
        if (stand_in := behind.get(finding.key)) is None:
            yield finding
        else:
            value, limit = (each + stand_in.given_mvar[t] for each in (finding.value, finding.limit))
            yield Finding(finding.kind, stand_in.key, value, limit)


def _counted_twice(playback: Playback, t: int) -> Floats:
    """The reactive margins, up and down, that both a stand-in and the converters behind it show."""
    acting = [each for each in playback.stand_ins if each.in_service[t] and each.key[0] not in HOLD_VOLTAGE]
    room = np.array([[each.max_q_mvar[t], -each.min_q_mvar[t]] for each in acting]).reshape(-1, 2)
    return np.where((room > 0) & (room < HUGE / 10), room, 0.0).sum(axis=0)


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
                run=runpp,
                numba=len(net.bus) * periods > COMPILE_ABOVE,
            )
    except (UserWarning, ValueError, NotImplementedError, FloatingPointError) as error:
        raise InputError(
            f"pandapower cannot run an AC power flow on this net ({error}). "
            "Mend it until pandapower.runpp(net) works, and schedule it again."
        ) from error


def runpp(net: Net, **options: Any) -> None:
    """With pandapower's own start, which it takes a third of a small power flow's time to work out."""
    if not {"init", "init_vm_pu"} & net.user_pf_options.keys():
        set_points = [net[et].vm_pu.to_numpy()[net[et].in_service.to_numpy(dtype=bool)] for et in ("ext_grid", "gen")]
        options["init_vm_pu"] = float(np.concatenate(set_points).mean())
    # With lightsim2grid installed, pandapower would hand it the work, and so be no judge of it.
    pp.runpp(net, **{"lightsim2grid": net.user_pf_options.get("lightsim2grid", False), **options})


@contextmanager
def _quiet() -> Iterator[None]:
    """Divergence is in the result, so pandapower need not log it as well."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith("pandapower.")]
    levels = {logger: logger.level for logger in map(logging.getLogger, ["pandapower", *names])}  # some have their own
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _slack_output(net: Net, key: Key, stand_ins: dict[Key, int]) -> float:
    parts = [key] + ([("gen", stand_ins[key])] if key in stand_ins else [])
    return float(
        np.nansum([SIGN.get(et, 1.0) * net[f"res_{et}"].p_mw[each] for et, each in parts if net[et].in_service[each]])
    )
