"""From a history of wind forecasts to a comparison of what four ways to schedule would really have cost."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import pp_dsuc as uc

# In place of your own tables: half a year of made-up forecasts, whose errors last for hours.
rng, hours = np.random.default_rng(0), pd.date_range("2026-01-01", periods=182 * 24, freq="h")
forecast = pd.DataFrame({"Wind": 70 + 50 * np.sin(np.arange(len(hours)) / 17)}, hours)
errors = pd.DataFrame({"Wind": rng.normal(0, 75, len(hours))}, hours).ewm(alpha=0.2).mean()
actual = (forecast + errors).clip(0, 150)
past, ahead = hours[:-8], hours[-8:]

net = pn.case9()  # with a cheap base unit, a slow unit that idles dearly, and a turbine
net.ext_grid["max_p_mw"], net.gen["max_p_mw"] = 160.0, [150.0, 60.0]
net.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] = [[0, 20, 0], [900, 30, 0], [100, 110, 0]]
uc.set_unit(net, 0, min_up_h=2, startup_cost_eur=500, initial_status_h=-12)
uc.set_unit(net, 1, quick_start=True, startup_cost_eur=100, initial_status_h=-12)
pp.create_sgen(net, 4, 0.0, name="Wind", controllable=True, max_p_mw=150)
load = pd.DataFrame(np.outer(np.linspace(0.72, 0.5, len(ahead)), net.load.p_mw), ahead)
profiles, actuals = {("load", "p_mw"): load, ("sgen", "p_mw"): forecast.loc[ahead]}, {("sgen", "p_mw"): actual}
options = {"solver": "milp", "losses": "none", "belief_balance": 0.95}

blind = copy.deepcopy(net)
uc.learn_uncertainty(forecast.loc[past], actual.loc[past], max_mw=150).apply(net)
schedules = {
    # Any other tool's commitment can take part in this way.
    "deterministic": uc.evaluate(net, profiles, uc.run_uc(blind, profiles, **options).commitment, **options),
    "reserve rule": uc.run_uc(blind, profiles, reserve_fraction=0.1, **options),
    "belief 0.95": uc.run_uc(net, profiles, **options),
    "expected cost": uc.run_uc(net, profiles, objective="expected", **options),
}
print(schedules["expected cost"], uc.replay(schedules["expected cost"], actuals, redispatch=True), sep="\n")

# One day says little, so the second table is over days drawn from what was learned.
columns = ["weakest_belief", "realised_cost_eur", "extra_cost_eur", "extra_error_eur", "lost_load_mwh"]
print(uc.compare(schedules, actuals)[columns].round(2).to_string())
print(uc.compare(schedules, samples=20, out="comparison")[columns].round(2).to_string())
