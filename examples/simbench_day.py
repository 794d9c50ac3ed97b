"""A September day of a SimBench grid, with its storage. It needs `pip install simbench`."""

import simbench as sb

import pp_dsuc as uc

net = sb.get_simbench_net("1-HV-urban--2-sw")
day = {key: frame[96 * 250 : 96 * 251] for key, frame in sb.get_absolute_values(net, True).items()}
net.storage["max_p_mw"] = -net.storage.min_p_mw  # SimBench gives only the power for discharging
uc.set_storage(net, net.storage.index, charge_efficiency=None, discharge_efficiency=None)  # with SimBench's efficiency
schedule = uc.run_uc(net, day, typical_costs=True, solver="milp")

print(uc.summarize(schedule))
print(f"\nThe storage holds up to {schedule.stored_mwh.sum(axis=1).max():.1f} MWh.")
