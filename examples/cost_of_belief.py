"""What a belief costs, how much reserve it holds, and how often that reserve then falls short."""

import matplotlib.pyplot as plt
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import scipy.stats

import pp_dsuc as uc

net = pn.case9()  # with a cheap unit, a dearer one that idles at a cost, and a turbine
net.ext_grid["max_p_mw"], net.gen["max_p_mw"] = 220.0, [90.0, 90.0]
net.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] = [[0, 20, 0], [400, 30, 0], [700, 80, 0]]
farm = pp.create_sgen(net, 4, 60.0, name="Wind", controllable=False)
uc.set_uncertainty(net, farm, "sgen", uc.Triangular(0.8, 1, 1.2), relative=True)
uc.set_uncertainty(net, net.load.index, "load", scipy.stats.norm(1, 0.08), relative=True)
load_mw = [235, 245, 255, 265, 300, 325, 340, 350]

rows = {}
for belief in (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999):
    schedule = uc.run_uc(net, load_mw, belief_balance=belief, losses="none")
    sampled = uc.simulate(schedule, 20_000).constraints.query("constraint == 'balance_up'")
    rows[belief] = {
        "Cost, EUR": schedule.cost_eur,
        "Mean up reserve, MW": schedule.reserve_up_mw.sum(axis=1).mean(),
        "Promised": 100 * (1 - belief),
        "Sampled, worst wind": 100 * (1 - sampled.adverse_frequency.mean()),
        "Sampled": 100 * (1 - sampled.frequency.mean()),
    }
table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("belief_balance")
print(table.round(2).to_string())

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
table = table.rename(index=str)
for ax, title in zip(axes[:2], table.columns[:2], strict=True):
    table[title].plot(ax=ax, marker="o", title=title)
table.iloc[:, 2:].plot(ax=axes[2], logy=True, style=["k--", "o", "o-"], title="Hours with a shortfall, %")
for ax in axes:
    ax.set_xticks(range(len(table)), table.index)
figure.savefig("cost-of-belief.png", dpi=90)
