"""Add commitment data and uncertainty to a pandapower net, schedule a day and check it by AC power flow."""

import pandapower as pp
import pandapower.networks as pn

import pp_dsuc as uc

net = pn.case9()  # comes with limits and costs
uc.set_unit(net, net.gen.index, min_up_h=3, min_down_h=2, startup_cost_eur=[(0, 300), (6, 700)], initial_status_h=8)

farm = pp.create_sgen(net, bus=6, p_mw=0, name="Wind")
uc.set_uncertainty(net, farm, "sgen", uc.WeibullWind(rated_mw=60, shape=2.2, scale=8))
uc.set_uncertainty(net, 0, "load", uc.Interval(0.95, 1.05), relative=True)
uc.set_uncertainty(net, 1, "load", uc.Triangular(0.9, 1, 1.15), relative=True)

total_load_mw = [150, 130, 120, 140, 210, 290, 340, 380, 360, 300, 230, 170]
schedule = uc.run_uc(net, total_load_mw, step_h=2, belief_balance=0.95)

print(uc.summarize(schedule, uc.validate_ac(schedule)))
print(schedule.p_mw.round(1))
