"""Living in one process with the user's code."""

import copy

import highspy
import numpy as np
import pandapower as pp
import pytest
from builders import run, triangle
from pandapower.timeseries import OutputWriter, run_timeseries

import pp_dsuc as uc


def test_the_users_highs_works_with_any_threads_before_and_after_ours():
    for threads in (3, 5):
        highs = highspy.Highs()
        highs.silent(), highs.setOptionValue("threads", threads)
        highs.minimize(highs.addVariable(1, 4))
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        assert run(triangle(), [100], solver="milp").status == "optimal"


def test_a_sweep_takes_a_controller_of_the_users_own_class_along():
    class Mine(pp.control.basic_controller.Controller):
        def is_converged(self, net):
            return True

    Mine(net := triangle())
    assert uc.sweep(uc.Study(net, [100], {"solver": "milp"}), workers=1).status.tolist() == ["optimal"]


def test_infinite_limits_are_saved(tmp_path):
    net = triangle()
    net.gen.loc[0, "max_p_mw"], net.gen["min_q_mvar"], net.line["max_loading_percent"] = np.inf, -np.inf, np.inf
    run(net, [100]).save(tmp_path)
    opened = uc.load_schedule(tmp_path)
    assert opened.net.gen.max_p_mw.tolist() == [np.inf, 200]
    assert (opened.net.gen.min_q_mvar[0], opened.net.line.max_loading_percent[0]) == (-np.inf, np.inf)
    assert uc.validate_ac(opened, stressed=True).ok


def tap_changer(net):
    pp.create_transformer(net, 2, pp.create_bus(net, 20.0), "25 MVA 110/20 kV")
    return pp.control.DiscreteTapControl(net, 0, 0.9, 1.1)


def after_a_dropped_one(net):
    tap_changer(net)
    second = pp.control.DiscreteTapControl(net, 0, 0.9, 1.1)
    net.controller = net.controller.drop(0)
    return second


@pytest.mark.slow
@pytest.mark.parametrize(
    "first", [tap_changer, lambda net: pp.control.ConstControl(net, "load", "scaling", [0]), after_a_dropped_one]
)
def test_run_timeseries_finds_its_steps_whichever_controller_comes_first(first):
    theirs = first(net := triangle())
    schedule = run(copy.deepcopy(net), [50, 40])
    for _ in range(2):
        uc.write_timeseries(net, schedule)
    assert net.controller.object[theirs.index] is theirs
    net = pp.from_json_string(pp.to_json(net))
    OutputWriter(net, output_path=None)
    run_timeseries(net, verbose=False)
    assert net.res_load.p_mw[0] == pytest.approx(40)
    assert run(net, [50, 40]).cost_eur == pytest.approx(schedule.cost_eur)
