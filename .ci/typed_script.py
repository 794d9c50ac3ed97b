"""A user's script, for mypy --strict. That also fails where a line marked as wrong is accepted."""

from typing import assert_type

import numpy as np

import pp_dsuc as uc

study = uc.networks.ieee30(wind_mw=84)
schedule = uc.run_uc(study.net, study.profiles, solver="milp", belief_balance=0.95)
assert_type(schedule, uc.Schedule)
assert_type(study.run(reserve_mw=np.ones(24), n_minus_1=["line 3", ("trafo", 0)]), uc.Schedule)
assert_type(uc.validate_ac(schedule).ok, bool)
assert_type(uc.evidence.to_ds(uc.Interval(1, 2)), uc.DSStructure)
assert_type(uc.__version__, str)
uc.plots.dispatch(schedule)

uc.run_uc(study.net, belief_balance="high")  # type: ignore[arg-type]
study.run(solver="simplex")  # type: ignore[arg-type]
study.run(believe_balance=0.9)  # type: ignore[call-arg]
uc.run_unit_commitment(study.net)  # type: ignore[attr-defined]
