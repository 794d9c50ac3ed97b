import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, run, unit

import pp_dsuc as uc

HOURS = pd.date_range("2026-01-01", periods=4, freq="h")


@pytest.fixture(scope="module")
def schedule():
    """The unit gives 70 MW, and holds 10 MW each way."""
    net = one_bus(unit(0, 200, 10))
    uc.set_uncertainty(net, pp.create_sgen(net, 0, 30, name="Farm"), "sgen", uc.Interval(20, 40))
    return run(net, pd.Series(100.0, HOURS), solver="milp", tolerance_mw=0, imbalance_cost=2)


def test_the_replay_equals_a_sum_by_hand(schedule):
    result = uc.replay(schedule, {("sgen", "p_mw"): pd.DataFrame({"Farm": [30, 24, 15, 43]}, HOURS)})
    assert result.periods.shortfall_mw.tolist() == pytest.approx([0, 0, 5, 0], abs=1e-3)
    assert result.periods.surplus_mw.tolist() == pytest.approx([0, 0, 0, 3], abs=1e-3)
    assert (result.shortfall_hours, result.uncovered_mwh) == pytest.approx((1, 5), abs=1e-3)
    assert result.cost_eur == pytest.approx(10 * (70 + 76 + 80 + 60) + 2 * (5**2 + 3**2), abs=0.1)


def test_finer_and_longer_actuals_of_a_certain_load_count(schedule):
    times = pd.date_range("2025-12-31 22:00", periods=16, freq="30min")
    result = uc.replay(schedule, {("load", "p_mw"): pd.DataFrame({0: [110.0, 114.0] * 8}, times)})
    assert (result.shortfall_hours, result.uncovered_mwh) == pytest.approx((4, 8), abs=1e-3)


def test_a_curtailable_farm_spills_its_surplus():
    net = one_bus(unit(70, 200, 10, must_run=True))
    uc.set_uncertainty(net, pp.create_sgen(net, 0, 50, controllable=True), "sgen", uc.Interval(40, 60))
    pp.create_poly_cost(net, 0, "sgen", 0)
    result = uc.replay(run(net, [100, 100], solver="milp"), {("sgen", "p_mw"): pd.DataFrame({0: [55, 36]})})
    assert result.periods.spill_mw.tolist() == pytest.approx([25, 6], abs=0.11)
    assert result.shortfall_hours == 0


@pytest.mark.parametrize(
    ("actuals", "message"),
    [
        (None, "no actuals"),
        ({("line", "p_mw"): pd.DataFrame({0: [1] * 4})}, "cannot be replayed"),
        ({("gen", "p_mw"): pd.DataFrame({0: [1] * 4})}, "is scheduled|cannot be replayed"),
        ({("sgen", "p_mw"): pd.DataFrame({0: [1] * 3})}, "3 rows for 4 periods"),
        (
            {("sgen", "p_mw"): pd.DataFrame({0: [1] * 4}, HOURS + pd.Timedelta(days=1))},
            "nothing for the period 2026-01-01",
        ),
        ({("sgen", "p_mw"): pd.DataFrame({0: [30, -999, 30, 30]})}, "Farm.*-999 in period"),
        ({("sgen", "p_mw"): pd.DataFrame({0: [30_000] * 4})}, "Give MW"),
    ],
)
def test_bad_actuals_are_named(schedule, actuals, message):
    with pytest.raises(uc.InputError, match=message):
        uc.replay(schedule, actuals)
