"""Tiny two-stage studies, and their optimum by trying every commitment. Shares no code with the solvers."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from builders import add_line, empty_net
from scipy.optimize import linprog

import pp_dsuc as uc

PTDF = np.array([0, -1 / 3, -2 / 3])  # of the line from bus 0 to bus 2, in a triangle of equal lines
WIND_BUS, LOAD_BUS = 1, 2


@dataclass
class Tiny:
    units: list  # of dicts; the last one is quick
    load: np.ndarray  # [t]
    winds: np.ndarray  # [scenario, t]
    loads: np.ndarray  # [scenario, t]
    weights: np.ndarray
    rating: float
    lost_load_cost: float

    def net(self):
        net = empty_net()
        pp.create_buses(net, 3, 110)
        for a, b, rating in ((0, 2, self.rating), (0, 1, 900), (1, 2, 900)):
            add_line(net, a, b, rating)
        pp.create_load(net, LOAD_BUS, 100.0)
        pp.create_sgen(net, WIND_BUS, 0.0, controllable=True)
        for g, unit in enumerate(self.units):
            pp.create_gen(net, unit["bus"], 0.0, min_p_mw=unit["low"], max_p_mw=unit["high"], slack=g == 0)
            pp.create_poly_cost(net, g, "gen", unit["price"], unit["idle"])
            uc.set_unit(
                net,
                g,
                startup_cost_eur=unit["start"],
                min_up_h=unit["up"],
                min_down_h=unit["down"],
                ramp_up_mw_per_h=unit["ramp"],
                ramp_down_mw_per_h=unit["ramp"],
                initial_status_h=5 if unit["was_on"] else -5,
                quick_start=unit["quick"],
            )
        return net

    def frames(self, load, wind):
        return {("load", "p_mw"): pd.DataFrame({0: load}), ("sgen", "p_mw"): pd.DataFrame({0: wind})}

    @property
    def profiles(self):
        return self.frames(self.load, self.winds.mean(axis=0))

    @property
    def scenarios(self):
        return [(w, self.frames(*each)) for w, *each in zip(self.weights, self.loads, self.winds, strict=True)]

    def patterns(self, unit):
        """Those that keep the minimum times."""
        for on in itertools.product([0, 1], repeat=len(self.load)):
            runs = [(state, len(list(run))) for state, run in itertools.groupby([unit["was_on"]] * 5 + list(on))]
            if all(length >= (unit["up"] if state else unit["down"]) for state, length in runs[:-1]):
                yield on

    def slow_commitments(self):
        return itertools.product(*(self.patterns(each) for each in self.units[:-1]))

    def day_cost(self, slow, load, wind, may_shed=True):
        """With the best use of the quick unit; inf if there is no way."""
        return min(self._dispatch([*slow, on], load, wind, may_shed) for on in self.patterns(self.units[-1]))

    def expected_cost(self, slow):
        days = zip(self.loads, self.winds, strict=True)
        return np.average([self.day_cost(slow, *day) for day in days], weights=self.weights)

    def optimum(self):
        """Over the commitments that can meet the forecast with no load shed."""
        forecast = self.load, self.winds.mean(axis=0)
        possible = [slow for slow in self.slow_commitments() if self.day_cost(slow, *forecast, False) < np.inf]
        return min(map(self.expected_cost, possible), default=np.inf)

    def _dispatch(self, pattern, load, wind, may_shed):
        """The columns of a period: the units, wind, shed load, and power that nothing takes."""
        on, count, periods = np.array(pattern).T, len(self.units), len(load)
        before = np.vstack([[each["was_on"] for each in self.units], on[:-1]])
        after = np.vstack([on[1:], on[-1:]])
        low, high, ramp, price, idle, start = (
            np.array([each[name] for each in self.units]) for name in ("low", "high", "ramp", "price", "idle", "start")
        )
        top = np.where(before & after, high, np.minimum(high, np.maximum(low, ramp)))
        lower = np.hstack([low * on, np.zeros((periods, 3))])
        upper = np.column_stack([top * on, wind, load * may_shed, np.full(periods, 1e4 * may_shed)])
        flow = np.kron(
            np.eye(periods), [*PTDF[[each["bus"] for each in self.units]], PTDF[WIND_BUS], PTDF[LOAD_BUS], 0]
        )
        steps = np.kron(np.diff(np.eye(periods), axis=0), np.eye(count, count + 3))
        room = np.where(on[1:] & on[:-1], ramp, 1e4).ravel()
        found = linprog(
            np.tile([*price, 0, self.lost_load_cost, self.lost_load_cost], periods),
            np.vstack([flow, -flow, steps, -steps]),
            np.concatenate([self.rating + PTDF[LOAD_BUS] * load, self.rating - PTDF[LOAD_BUS] * load, room, room]),
            np.kron(np.eye(periods), [1] * (count + 2) + [-1]),
            load,
            np.column_stack([lower.ravel(), upper.ravel()]),
        )
        return found.fun + (on @ idle).sum() + ((on > before) @ start).sum() if found.success else np.inf


def tiny_study(seed, periods=2):
    rng = np.random.default_rng(seed)

    def unit(quick):
        low = rng.uniform(5, 20)
        return {
            "bus": int(rng.integers(3)),
            "low": low,
            "high": low + rng.uniform(30, 70),
            "price": rng.uniform(50, 90) if quick else rng.uniform(10, 40),
            "idle": rng.uniform(50, 600),
            "start": rng.uniform(0, 600),
            "up": int(rng.integers(1, 3)),
            "down": int(rng.integers(1, 3)),
            "ramp": rng.choice([rng.uniform(25, 50), 500]),
            "was_on": int(rng.random() < (0.2 if quick else 0.6)),
            "quick": quick,
        }

    load = rng.uniform(50, 110, periods)
    return Tiny(
        units=[unit(False), unit(False), unit(True)],
        load=load,
        winds=rng.uniform(0, 70, (3, periods)),
        loads=load * rng.uniform(0.8, 1.3, (3, 1)),
        weights=rng.uniform(0.2, 3, 3),
        rating=rng.choice([rng.uniform(35, 60), 900]),
        lost_load_cost=rng.choice([300, 10_000]),
    )
