"""From a market's dispatch to a redispatch that pandapower's own contingency analysis accepts."""

import copy

import pandapower.networks as pn
from pandapower.contingency import run_contingency
from pandapower.timeseries import OutputWriter, run_timeseries

import pp_dsuc as uc

net, load_mw = pn.case24_ieee_rts(), [2000, 2400]
net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 80.0
net.line["max_loading_percent_nminus1"] = net.trafo["max_loading_percent_nminus1"] = 100.0
uc.set_unit(net, 0, "ext_grid", must_run=True)
# No schedule covers the cable to bus 6, or the only line to bus 7.
outages = {"line": net.line.index.drop([8, 9]), "trafo": net.trafo.index}

# The market knows neither the grid's limits nor its losses.
copper_plate = copy.deepcopy(net)
copper_plate.line["max_loading_percent"] = copper_plate.trafo["max_loading_percent"] = 1e4
market = uc.run_uc(copper_plate, load_mw, losses="none")

named = [(et, element) for et, elements in outages.items() for element in elements]
schedule = uc.redispatch(net, load_mw, market.p_mw, ac_secure=True, n_minus_1=named, ac_outages=True)
print(uc.summarize(schedule))

uc.write_timeseries(net, schedule)
OutputWriter(net, output_path=None, log_variables=[])
cases = {et: {"index": elements} for et, elements in outages.items()}
for t in range(len(load_mw)):
    run_timeseries(net, [t], verbose=False, numba=False)
    found = run_contingency(net, cases, raise_errors=True, numba=False)
    loading = max(found[et]["max_loading_percent"].max() for et in outages)
    low, high = found["bus"]["min_vm_pu"].min(), found["bus"]["max_vm_pu"].max()
    print(f"Period {t}: after any outage, pandapower finds up to {loading:.1f}% and {low:.3f} to {high:.3f} pu.")
    assert loading <= 100
    assert 0.9 <= low <= high <= 1.1
