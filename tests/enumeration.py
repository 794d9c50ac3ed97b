"""Small random studies, and their optimum by trying every commitment. Shares no code with the solvers."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
from builders import add_line, empty_net
from scipy.optimize import linprog

import pp_dsuc as uc

PTDF = np.array([0, -1 / 3, -2 / 3])  # of the line from bus 0 to bus 2, in a triangle of equal lines
TANGENTS = 80


def random_unit(rng, periods):
    def maybe(value, otherwise=None, share=0.5):
        return value if rng.random() < share else otherwise

    low, status = rng.uniform(5, 25), rng.choice([-3, -1, -0.5, 0.5, 1, 4, np.nan])
    high, start = low + rng.uniform(35, 80), rng.uniform(0, 300)
    must_run = rng.random() < 0.1 and not status < 0
    data = {
        "min_up_h": maybe(rng.choice([1, 1.5, 2, 3])),
        "min_down_h": maybe(rng.choice([1, 1.5, 2, 3])),
        "ramp_up_mw_per_h": maybe(rng.uniform(25, 70)),
        "ramp_down_mw_per_h": maybe(rng.uniform(25, 70)),
        "startup_ramp_mw": maybe(rng.uniform(low, high)),
        "shutdown_ramp_mw": maybe(rng.uniform(low, high)),
        "startup_cost_eur": [(0, start), (rng.choice([1, 2, 3]), start + rng.uniform(0, 400))],
        "shutdown_cost_eur": rng.uniform(0, 60),
        "no_load_cost_eur": rng.uniform(0, 250),
        "initial_status_h": status,
        "initial_p_mw": maybe(rng.uniform(low, high)) if status > 0 else None,
        "max_reserve_mw": maybe(rng.uniform(8, 30)),
        "must_run": must_run,
    }
    return {
        "bus": int(rng.integers(3)),
        "low": low,
        "high": high,
        "c1": rng.uniform(10, 40),
        "c2": maybe(rng.uniform(0, 0.1), 0.0),
        "kink": maybe((rng.uniform(low, high), rng.uniform(0, 20)), share=0.3),
        "available": rng.random(periods) > maybe(0.3, 0.0, 0.2),
        "data": {name: value for name, value in data.items() if value is not None and value == value},
    }


def random_study(seed, periods=3):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, periods) for _ in range(3)]
    if seed % 4 == 0:  # twins with no ramps, which the solver merges
        units[0]["data"] = {name: value for name, value in units[0]["data"].items() if "ramp" not in name}
        units[1] = units[0]
    spread, wind = np.sort(rng.uniform(0, 9, 2)), None
    if seed % 5 == 0:
        spread[:] = 0
    if seed % 10 == 5:  # the one uncertain input is then a farm, at bus 1
        wind = np.sort(rng.uniform(0, 70, 2))
    if seed % 5 == 1:
        spread[1] = spread[0]
    return {
        "units": units,
        "load": rng.uniform(45, 125, periods),
        "solar": rng.uniform(0, 25, periods) * (seed % 3 == 0) + 120 * (seed % 9 == 0) * (np.arange(periods) == 1),
        "spread": spread,  # the load is within the first with mass 0.9, else within the second
        "wind": wind,
        "rating": rng.uniform(25, 70),
        "options": {
            "step_h": rng.choice([0.5, 1.0]),
            "reserve_fraction": rng.choice([0, 0.1]),
            "reserve_within_ramps": seed % 7 < 2,
            "reserve_swing": seed % 11 < 3,
            "tolerance_mw": 0.1 if seed % 5 == 1 else 0.0,
            "losses": "none",
        },
    }


def as_net(study):
    net = empty_net()
    pp.create_buses(net, 3, 110)
    for a, b, rating in ((0, 2, study["rating"]), (0, 1, 900), (1, 2, 900)):
        add_line(net, a, b, rating)
    pp.create_gen(net, 0, 0.0, slack=True, controllable=False, index=9)
    pp.create_load(net, 2, 1.0)
    pp.create_sgen(net, 2, 0.0, controllable=True)
    for g, unit in enumerate(study["units"]):
        pp.create_gen(net, unit["bus"], 0.0, min_p_mw=unit["low"], max_p_mw=unit["high"], index=g, controllable=True)
        if unit["kink"]:
            (mw, rise), slope = unit["kink"], unit["c1"]
            pp.create_pwl_cost(net, g, "gen", [[0, mw, slope], [mw, unit["high"], slope + rise]])
        else:
            pp.create_poly_cost(net, g, "gen", unit["c1"], cp2_eur_per_mw2=unit["c2"])
        uc.set_unit(net, g, **unit["data"])
    if study["spread"].any():
        models = [uc.DSStructure(mw - study["spread"], mw + study["spread"], [0.9, 0.1]) for mw in study["load"]]
        uc.set_uncertainty(net, 0, "load", models)
    if study["wind"] is not None:
        uc.set_uncertainty(net, pp.create_sgen(net, 1, 0.0, controllable=True), "sgen", uc.Interval(*study["wind"]))
    return net, {
        ("load", "p_mw"): pd.DataFrame(study["load"]),
        ("sgen", "p_mw"): pd.DataFrame(study["solar"]),
        ("gen", "in_service"): pd.DataFrame([unit["available"] for unit in study["units"]]).T,
    }


def _patterns(unit, step_h):
    """Each allowed row of statuses, with its transition cost."""
    data, available = unit["data"], unit["available"]
    if not available.any():  # then it is no part of the study
        yield (False,) * len(available), 0.0
        return
    for on in itertools.product([False, True], repeat=len(available)):
        status = data.get("initial_status_h")
        state, hours, cost = (on[0], 1e9, 0.0) if status is None else (status > 0, abs(status), 0.0)
        allowed = (on <= available).all() and not (data["must_run"] and (on != available).any())
        for now, can in zip(on, available, strict=True):
            if now and not state:
                allowed &= data["must_run"] or hours >= data.get("min_down_h", 0)
                cost += max(price for least, price in data["startup_cost_eur"] if hours >= least)
            if state and not now:
                allowed &= not can or hours >= data.get("min_up_h", 0)
                cost += data["shutdown_cost_eur"]
            state, hours = now, (hours if now == state else 0) + step_h
        if allowed:
            yield on, cost + sum(on) * step_h * data["no_load_cost_eur"]


def _dispatch_cost(study, on):
    """Per period and unit: output, up, down and spinning reserve, and fuel. Then solar, its spill, wind, its risk."""
    options, (periods, count) = study["options"], on.shape
    size, step_h, rows, limits = 5 * on.size + 4 * periods, options["step_h"], [], []
    p, up, down, spin, fuel = np.eye(size)[: 5 * on.size].reshape(5, periods, count, size)
    solar, spill, wind, risk = np.eye(size)[5 * on.size :].reshape(4, periods, size)
    (likely, worst), factors = study["spread"], PTDF[[unit["bus"] for unit in study["units"]]]
    least_wind, most_wind = (0, 0) if study["wind"] is None else study["wind"]

    def at_most(row, limit):
        rows.append(row)
        limits.append(limit)

    for g, unit in enumerate(study["units"]):
        data, low, high = unit["data"], unit["low"], unit["high"]
        rise, fall = (data.get(f"ramp_{way}_mw_per_h", 1e4) * step_h for way in ("up", "down"))
        first, last = data.get("startup_ramp_mw", max(low, rise)), data.get("shutdown_ramp_mw", max(low, fall))
        if not on[0, g] and unit["available"][0] and data.get("initial_p_mw", 0) > last:
            return np.inf
        for t in np.flatnonzero(on[:, g]):
            top, bottom = p[t, g] + up[t, g] + spin[t, g] * options["reserve_within_ramps"], p[t, g] - down[t, g]
            at_most(p[t, g] + up[t, g] + spin[t, g], high)
            at_most(-bottom, -low)
            for held in (up[t, g] + spin[t, g], down[t, g]):
                at_most(held, data.get("max_reserve_mw", 1e4))
            if not on[t - 1, g] if t else data.get("initial_status_h", 1) < 0:
                at_most(top, first)
            elif t:
                at_most(top - p[t - 1, g] + down[t - 1, g] * options["reserve_swing"], rise)
                at_most(p[t - 1, g] + up[t - 1, g] * options["reserve_swing"] - bottom, fall)
            elif "initial_p_mw" in data:
                at_most(top, rise + data["initial_p_mw"])
                at_most(-bottom, fall - data["initial_p_mw"])
            if t + 1 < periods and not on[t + 1, g] and unit["available"][t + 1]:
                at_most(top, last)
            mw, steeper = unit["kink"] or (0, 0)
            at_most(unit["c1"] * p[t, g] - fuel[t, g], 0)
            at_most((unit["c1"] + steeper) * p[t, g] - fuel[t, g], steeper * mw)
            for x in np.linspace(low, high, TANGENTS * bool(unit["c2"] and not unit["kink"])):
                at_most((unit["c1"] + 2 * unit["c2"] * x) * p[t, g] - fuel[t, g], unit["c2"] * x**2)
    for t, load in enumerate(study["load"]):
        at_most(-spin[t].sum(axis=0), -options["reserve_fraction"] * (load + worst))
        at_most(spill[t] - solar[t], 0)
        at_most(wind[t] - risk[t], least_wind)  # capped at its set point, the farm can only fall short
        raised, lowered = up[t].sum(axis=0), down[t].sum(axis=0) + spill[t]
        for total in (raised - risk[t], lowered):
            at_most(total, likely)
            at_most(-total, options["tolerance_mw"] - likely)
        planned = factors @ p[t] + PTDF[2] * solar[t] + PTDF[1] * wind[t]
        short, over = factors @ up[t] - PTDF[1] * risk[t], -factors @ down[t] - PTDF[2] * spill[t]
        # The line's move and the extra load: at the forecast, as each reserve runs out, and at the ends of the belief.
        outcomes = [
            (0, 0),
            (short - PTDF[2] * (raised - risk[t]), 0),
            (over + PTDF[2] * lowered, 0),
            (short, likely),
            (over, -likely),
        ]
        for (move, more), side in itertools.product(outcomes, (1, -1)):
            at_most(side * (planned + move), study["rating"] + side * PTDF[2] * (load + more))
    ranges = [(0, None if each else 0) for each in np.tile(on.ravel(), 5)] + [(0, mw) for mw in study["solar"]]
    ranges += [(0, None)] * periods + [(0, (least_wind + most_wind) / 2)] * periods + [(0, most_wind)] * periods
    result = linprog(step_h * fuel.sum(axis=(0, 1)), rows, limits, p.sum(axis=1) + solar + wind, study["load"], ranges)
    return result.fun if result.success else np.inf


def commitments(study):
    for rows in itertools.product(*(_patterns(unit, study["options"]["step_h"]) for unit in study["units"])):
        yield np.array([on for on, _ in rows]).T, sum(cost for _, cost in rows)


def optimum(study):
    best, highs = np.inf, np.array([unit["high"] for unit in study["units"]])
    rest = study["load"] - study["solar"] - (0 if study["wind"] is None else study["wind"].mean())
    least_fuel = min(unit["c1"] for unit in study["units"]) * rest.clip(0).sum() * study["options"]["step_h"]
    for on, cost in sorted(commitments(study), key=lambda each: each[1]):
        if cost + least_fuel < best and (on @ highs >= rest).all():
            best = min(best, cost + _dispatch_cost(study, on))
    return best
