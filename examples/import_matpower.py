"""Import a MATPOWER case, assume the commitment data that it lacks, and schedule it."""

from pathlib import Path

import pp_dsuc as uc

net = uc.from_matpower(Path(__file__).with_name("case4.m"))
uc.set_uncertainty(net, net.load.index, "load", uc.Triangular(0.95, 1, 1.05), relative=True, focal_elements=20)

total_load_mw = [700, 650, 800, 1100, 1350, 1500, 1400, 950]
schedule = uc.run_uc(net, total_load_mw, typical_unit_data=True)
print(uc.summarize(schedule, uc.validate_ac(schedule)))
