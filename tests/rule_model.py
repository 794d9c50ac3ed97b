"""Reserve products, a budget, fixed statuses, shedding and a storage on one bus, as a plain MILP of its own."""

from dataclasses import dataclass

import highspy
import numpy as np
import pandapower as pp
import pandas as pd
from builders import one_bus, unit

import pp_dsuc as uc

LOST_LOAD, PERIODS, STEP_H = 300.0, 3, 0.5
STORE = {"power": 12.0, "energy": 16.0, "efficiency": 0.9, "per_day": 60.0, "reserve_h": 0.75}


@dataclass
class Rules:
    """Unit 4 is the storage. A requirement is (product, direction, minutes, members, MW)."""

    units: list[dict]
    load_mw: np.ndarray
    requirements: list[tuple]
    rates: np.ndarray  # [per MWh | hour | start, unit]
    budget: float
    fixed: dict[tuple[int, int], int]

    def study(self):
        net = one_bus(*(unit(**each, initial_status_h=-5) for each in self.units))
        pp.create_storage(net, 0, 0, STORE["energy"], soc_percent=50, min_p_mw=-STORE["power"], max_p_mw=STORE["power"])
        losses = {"charge_efficiency": STORE["efficiency"], "discharge_efficiency": STORE["efficiency"]}
        uc.set_storage(net, 0, **losses, self_discharge_percent_per_day=STORE["per_day"], reserve_h=STORE["reserve_h"])
        for place, (product, direction, minutes, members, mw) in enumerate(self.requirements):
            keys = [("storage", 0) if g == 4 else ("gen", g) for g in members]
            uc.set_reserve(net, f"R{place}", mw, keys, direction=direction, response_min=minutes, product=product)
        per_mwh, per_hour, per_start = self.rates
        uc.set_budget(
            net, "CO2", range(4), max_total=self.budget, per_mwh=per_mwh, per_hour=per_hour, per_start=per_start
        )
        fixed = pd.DataFrame([[self.fixed.get((t, g)) for g in range(4)] for t in range(PERIODS)])
        profiles = {("load", "p_mw"): pd.DataFrame(self.load_mw), ("gen", "commitment"): fixed}
        return uc.Study(net, profiles, {"step_h": STEP_H, "shed_load": True, "lost_load_cost": LOST_LOAD, "gap": 1e-6})

    def optimum(self):
        model, cost, used = highspy.Highs(), 0, 0
        model.silent(), model.setOptionValue("mip_rel_gap", 0)
        products = {name: (direction, minutes) for name, direction, minutes, *_ in self.requirements}
        was_on, before, energy = [0] * 4, [0] * 4, STORE["energy"] / 2
        for t, load in enumerate(self.load_mw):
            held = {(g, name): model.addVariable() for name, _, _, members, _ in self.requirements for g in members}
            for name, _, _, members, mw in self.requirements:
                model.addConstr(sum(held[g, name] for g in members) >= mw)

            def total(g, way, within=np.inf, held=held):
                own = [
                    name for name, (direction, minutes) in products.items() if direction == way and minutes <= within
                ]
                return sum((held[g, name] for name in own if (g, name) in held), model.addVariable(0, 0))

            for g, data in enumerate(self.units):
                on, start, p, ramp = (
                    model.addBinary(),
                    model.addVariable(),
                    model.addVariable(),
                    data["ramp_up_mw_per_h"],
                )
                if (t, g) in self.fixed:
                    model.addConstr(on == self.fixed[t, g])
                model.addConstrs(start >= on - was_on[g], p + total(g, "up") <= data["high"] * on)
                model.addConstr(p - total(g, "down") >= data["low"] * on)
                model.addConstr(p - before[g] <= ramp * STEP_H * was_on[g] + data["high"] * (1 - was_on[g]))
                for minutes in {minutes for direction, minutes in products.values() if direction == "up"}:
                    model.addConstr(total(g, "up", minutes) <= ramp * minutes / 60)
                cost += STEP_H * (data["c1"] * p + data["c0"] * on) + data["startup_cost_eur"] * start
                used += STEP_H * (self.rates[0, g] * p + self.rates[1, g] * on) + self.rates[2, g] * start
                was_on[g], before[g] = on, p
            given, energy = _storage(model, energy, total(4, "up"), total(4, "down"))
            shed = model.addVariable(0, load)
            model.addConstr(sum(before) + given + shed == load)
            cost += STEP_H * LOST_LOAD * shed
        model.addConstrs(used <= self.budget, energy >= STORE["energy"] / 2)
        model.minimize(cost)
        assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return model.getObjectiveValue()


def _storage(model, before, up, down):
    """Its output, and its energy afterwards."""
    power, efficiency, hours = STORE["power"], STORE["efficiency"], STORE["reserve_h"] / STORE["efficiency"]
    charges, into, out, after = model.addBinary(), *(model.addVariable() for _ in range(3))
    model.addConstrs(into <= power * charges, out <= power * (1 - charges))
    model.addConstrs(out - into + up <= power, into - out + down <= power)
    kept = (1 - STORE["per_day"] / 100) ** (STEP_H / 24)
    model.addConstr(after == kept * before + STEP_H * (efficiency * into - out / efficiency))
    for level in (before, after):
        model.addConstrs(hours * up - level <= 0, hours * down + level <= STORE["energy"])
    return out - into, after


def random_rules(seed):
    rng = np.random.default_rng(seed)
    units = [
        {"low": rng.uniform(5, 20), "high": high, "c1": rng.uniform(10, 60), "c0": rng.uniform(0, 200)}
        | {"startup_cost_eur": rng.uniform(0, 150), "ramp_up_mw_per_h": rng.uniform(40, 120), "startup_ramp_mw": high}
        for high in rng.uniform(40, 70, 4)
    ]
    requirements = [
        ("fast", "up", 5, [0, 1, 4], rng.uniform(3, 10)),
        ("slow", "up", 15, [0, 1, 2, 3, 4], rng.uniform(10, 25)),
        ("slow", "up", 15, [2, 3], rng.uniform(0, 10)),
        ("lower", "down", 10, [1, 2, 4], rng.uniform(0, 15)),
    ]
    rates, load = rng.uniform(0, [[1], [5], [5]], (3, 4)), rng.uniform(70, 190, PERIODS)
    fixed = {(int(rng.integers(PERIODS)), g): int(rng.integers(2)) for g in (0, 3)}
    return Rules(units, load, requirements, rates, rng.uniform(0.4, 0.7) * STEP_H * load.sum(), fixed)
