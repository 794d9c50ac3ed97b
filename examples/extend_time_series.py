"""Add unit commitment to an existing pandapower time-series study."""

import pandapower.networks as pn
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import pp_dsuc as uc

# The study as it was: a net whose loads follow profiles.
net = pn.case9()
shape = pd.Series([0.55, 0.45, 0.45, 0.7, 0.95, 1.1, 1.05, 0.75])
loads = pd.DataFrame({index: shape * p_mw for index, p_mw in net.load.p_mw.items()})
ConstControl(net, "load", "p_mw", net.load.index, loads.columns, DFData(loads))

# What is new. With no profiles given, run_uc reads those of the controllers.
uc.set_unit(net, net.gen.index, min_up_h=6, min_down_h=3, startup_cost_eur=400, initial_status_h=12)
uc.set_uncertainty(net, net.load.index, "load", uc.Interval(0.97, 1.03), relative=True)
schedule = uc.run_uc(net, step_h=3)
uc.write_timeseries(net, schedule)

# The study runs as before, now with the scheduled units.
output = OutputWriter(net, output_path=None, log_variables=[("res_gen", "p_mw")])
run_timeseries(net, range(len(loads)), verbose=False)
print(schedule)
print(output.output["res_gen.p_mw"].round(1))
