"""Learn two wind farms' uncertainty from their history, roll through two days with a battery, and replay them."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import pp_dsuc as uc

# In place of your own tables: half a year of made-up forecasts, with an error that the farms partly share.
rng, hours = np.random.default_rng(0), pd.date_range("2026-01-01", periods=182 * 24, freq="h")
weather = 30 + 20 * np.sin(np.arange(len(hours)) / 17)
forecast = pd.DataFrame({"North": weather, "South": 0.8 * weather}, hours)
actual = (forecast + rng.normal(0, 5, (len(hours), 1)) + rng.normal(0, 3, forecast.shape)).clip(0, 60)
past, ahead = hours[:-48], hours[-48:]

net = pn.case9()
pp.create_sgens(net, [4, 8], 0.0, name=["North", "South"])
battery = pp.create_storage(net, 6, 0.0, max_e_mwh=120, soc_percent=50, min_p_mw=-30, max_p_mw=30)
uc.set_storage(net, battery, charge_efficiency=0.95, discharge_efficiency=0.95)
learned = uc.learn_uncertainty(forecast.loc[past], actual.loc[past], max_mw=60)
learned.apply(net)
print(learned, learned.correlation.round(2), sep="\n")

load = pd.DataFrame(np.outer(1 - 0.3 * np.cos(ahead.hour / 24 * 2 * np.pi), net.load.p_mw), ahead)
profiles = {("load", "p_mw"): load, ("sgen", "p_mw"): forecast.loc[ahead]}
schedule = uc.run_uc(net, profiles, solver="milp", losses="none", belief_balance=0.95, window_h=24)
print(schedule, uc.replay(schedule, {("sgen", "p_mw"): actual}), sep="\n")
print(schedule.prices["total"].mean().round(2).to_string())
