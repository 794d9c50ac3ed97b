"""Outages under AC: the check against pandapower's loop and its contingency analysis, and days that are secured.

Usage: ac_outages.py RTS_DATA_FOLDER [check|days|DAY ...]. Needs the benchmark extra.
"""

import copy
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
from ac_secure import MATPOWER, PGLIB, day_of
from guarantees import playing
from pandapower.contingency import run_contingency

import pp_dsuc as uc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from outage_truth import broken_after_outages, listed

GRIDS = {"case24_ieee_rts": 24, "case39": 24, "case118": 24, "case300": 4, "case1354pegase": 2}  # with their periods
FACTOR = 1.2
SAMPLE = 420  # outages that pandapower runs, at most


def check(_: str) -> None:
    """pandapower runs the outages of the last period, and our time includes playing the schedule."""
    for name, count in GRIDS.items():
        net = getattr(pn, name)()
        net.trafo.loc[np.isclose(net.trafo.sn_mva, 99.999), "max_loading_percent"] = 0.0  # a placeholder is no rating
        every = [(et, index) for et in ("line", "trafo") for index in net[et].index]
        sample = every[:: -(-len(every) // SAMPLE)]
        schedule = uc.run_uc(net, np.linspace(0.9, 1, count) * net.load.p_mw.sum(), ac_secure=True, gap=0.01)
        start = time.perf_counter()
        ours = listed(uc.validate_ac(schedule, outages=True).outages, schedule)
        our_ms = 1e3 * (time.perf_counter() - start) / count / len(every)
        played = [copy.deepcopy(each) for each in playing(schedule)][-1]
        pp.runpp(played)  # which compiles
        start = time.perf_counter()
        run_contingency(played, {et: {"index": [k for own, k in sample if own == et]} for et in ("line", "trafo")})
        their_ms = 1e3 * (time.perf_counter() - start) / len(sample)
        theirs = broken_after_outages(schedule, outages=sample, periods=[count - 1], numba=True)
        labels = {f"{et} {index}" for et, index in sample}
        differ = set(theirs) ^ {key for key in ours if key[0] == count - 1 and key[1] in labels}
        print(
            f"{name:16}{len(sample)} outages, {len(theirs)} broken limits, {len(differ)} differ; "
            f"{our_ms:.2f} ms against {their_ms:.0f} ms for each: {their_ms / our_ms:.0f} times",
            *sorted(differ)[:3],
            flush=True,
        )


def day(folder: str, name: str) -> None:
    """Load that is cut off has no remedy by any schedule, and is left out of the counts."""
    if name == "rts_gmlc":
        study = uc.from_rts_gmlc(folder, "2020-07-06")
        study.options |= {"solver": "milp", "gap": 0.01}
    else:
        study = day_of(next(path for each in (PGLIB, MATPOWER) if (path := each / f"{name}.m").is_file()))
    study.options |= {"ac_secure": True, "n_minus_1": True, "emergency_rating": FACTOR}
    before, start = study.run(), time.perf_counter()
    after, seconds = study.run(ac_outages=True), time.perf_counter() - start
    failing = {key[:2] for key in listed(uc.validate_ac(before, outages=True).outages, before) if key[2] != "cut_off"}
    rows = after.insecure[(after.insecure.outage != "") & (after.insecure.kind != "cut_off")]
    left = dict(zip(zip(after.p_mw.index.get_indexer(rows.period), rows.outage, strict=True), rows.remedy, strict=True))
    fates = [left.get(pair, "cleared") for pair in failing]
    unlisted = broken_after_outages(after, FACTOR, numba=True).keys() - listed(after.insecure, after).keys()
    intact = [each.insecure.period[each.insecure.outage == ""].nunique() for each in (before, after)]
    print(
        f"{name}: {len(failing)} pairs fail, { {fate: fates.count(fate) for fate in sorted(set(fates))} }, "
        f"{len(left.keys() - failing)} fail anew, {len(unlisted)} broken limits unlisted; intact grid fails in "
        f"{intact} periods, DC model in {after.violations.period.nunique()}; "
        f"{after.cost_eur / before.cost_eur - 1:+.2%} on {before.cost_eur:,.0f} EUR, "
        f"{after.commitment.sum().sum() - before.commitment.sum().sum()} more unit-hours, {seconds:.0f} s",
        flush=True,
    )


def days(folder: str) -> None:
    for name in ("case24_ieee_rts", "case118", "pglib_opf_case118_ieee", "rts_gmlc"):
        day(folder, name)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {each.__name__: each for each in (check, days)}
    for name in sys.argv[2:] or parts:
        parts[name](sys.argv[1]) if name in parts else day(sys.argv[1], name)
