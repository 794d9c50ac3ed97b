import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, problem_of, run, triangle, unit
from scipy import stats

import pp_dsuc as uc

SOLVERS = [{"solver": "milp"}, {}, {"variant": "enhanced"}]


def with_farms(net, buses):
    for index in pp.create_sgens(net, buses, 20.0):
        uc.set_uncertainty(net, index, "sgen", stats.norm(20, 3), focal_elements=200)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("options", SOLVERS, ids=str)
@pytest.mark.parametrize(
    ("dependence", "correlation"),
    [("independent", 0), ("perfect", 1), ("opposite", -1), ([[1, 0.6], [0.6, 1]], 0.6), ([[1, -0.5], [-0.5, 1]], -0.5)],
)
def test_the_reserve_is_the_normal_quantile_of_a_group_and_a_third_farm(dependence, correlation, options):
    net = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0])
    uc.set_dependence(net, [0, 2], "sgen", dependence)
    schedule = run(net, [120], losses="none", belief_balance=0.95, **options)
    exact = stats.norm.ppf(0.95) * 3 * np.sqrt(3 + 2 * correlation)
    assert schedule.tcv == 0
    assert 0.99 * exact < -schedule.periods.imbalance_low_mw.iloc[0] < 1.1 * exact
    sampled = uc.simulate(schedule, 100_000)
    assert sampled.ok
    assert 0.03 < sampled.shortfall_rate < 0.052
    assert any("sampling error" in note for note in schedule.notes) == (not isinstance(dependence, str))


@pytest.mark.slow
@pytest.mark.parametrize("options", SOLVERS, ids=str)
def test_a_line_keeps_the_margin_of_correlated_farms(options):
    def cheap_mw(correlation):
        net = with_farms(triangle(rating_mw=50), [2, 2])
        uc.set_dependence(net, [0, 1], "sgen", [[1, correlation], [correlation, 1]])
        schedule = run(net, [140], losses="none", belief_network=0.9, **options)
        assert (schedule.tcv, uc.simulate(schedule, 50_000).ok) == (0, True)
        return schedule.p_mw["gen", 0].iloc[0]

    assert cheap_mw(0.9) < cheap_mw(-0.9) - 3


def test_unknown_dependence_in_a_group_covers_every_other():
    net, needed = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0]), []
    for dependence in ("unknown", "perfect", "independent", [[1, 0.9], [0.9, 1]]):
        uc.set_dependence(net, [0, 1], "sgen", dependence)
        needed.append(-run(net, [120], solver="milp").periods.imbalance_low_mw.iloc[0])
    assert needed[0] > max(needed[1:])


def test_a_group_survives_reindexing_and_the_loss_of_a_member():
    net = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0])
    uc.set_dependence(net, [2, 0, 1], "sgen", [[1, 0.2, 0.7], [0.2, 1, 0.4], [0.7, 0.4, 1]])
    pp.toolbox.reindex_elements(net, "sgen", [30, 20, 10])
    net.sgen = net.sgen.drop(30)
    (group,) = problem_of(net, [120]).inputs.groups
    assert group.dependence.tolist() == [[1, 0.7], [0.7, 1]]
    uc.set_dependence(net, [10, 20], "sgen", None)
    assert not problem_of(net, [120]).inputs.groups


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]],
        [[1, 0.2, 0], [0.5, 1, 0], [0, 0, 1]],
        4 * np.eye(3),
        np.full((3, 3), np.nan),
        np.eye(2),
        0.5,
    ],
)
def test_what_is_no_correlation_matrix_is_refused(matrix):
    net = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0])
    with pytest.raises(uc.InputError, match="correlation.* matrix"):
        uc.set_dependence(net, [0, 1, 2], "sgen", matrix)
    assert "dependence_group" not in net.sgen


def test_a_labelled_matrix_is_matched_by_its_labels():
    net = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0])
    net.sgen["name"] = ["a", "b", "c"]
    matrix = pd.DataFrame([[1, 0, 0.1], [0, 1, 0.9], [0.1, 0.9, 1]], list("cba"), list("cba"))
    uc.set_dependence(net, [0, 1, 2], "sgen", matrix)
    assert problem_of(net, [120]).inputs.groups[0].dependence[0].tolist() == [1, 0.9, 0.1]
    with pytest.raises(uc.InputError, match=r"sgen 2.*not in the correlation matrix"):
        uc.set_dependence(net, [0, 2], "sgen", matrix.iloc[1:, 1:])


def up_reserve_mw(net, **options):
    return run(net, [120], solver="milp", tolerance_mw=0, **options).reserve_up_mw.sum(axis=1).iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize("grouped", [True, False])
@pytest.mark.parametrize(("absent", "sigmas"), [(0, 0), (1, 2), (2, 0)])
def test_opposite_inputs_keep_their_sides_when_one_is_absent(absent, sigmas, grouped):
    net = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0])
    uc.set_dependence(net, [0, 1, 2], "sgen", "opposite" if grouped else None)
    net.sgen.loc[absent, "in_service"] = False
    dependence = "independent" if grouped else "opposite"
    assert up_reserve_mw(net, dependence=dependence) == pytest.approx(sigmas * 3 * stats.norm.ppf(0.9), abs=0.2)


@pytest.mark.slow_unless(inside=["independent"])
@pytest.mark.parametrize("inside", ["perfect", "independent", [[1, 0.5], [0.5, 1]]], ids=str)
@pytest.mark.parametrize("dependence", ["perfect", "unknown"])
def test_more_caution_than_independence_holds_between_a_group_and_the_rest(dependence, inside):
    net = with_farms(one_bus(unit(0, 200, 10)), [0, 0, 0])
    uc.set_dependence(net, [0, 1], "sgen", inside)
    correlation = {"perfect": 1, "independent": 0}.get(str(inside), 0.5)
    together = 3 * (1 + np.sqrt(2 + 2 * correlation)) * stats.norm.ppf(0.9)
    assert 0.99 * together < up_reserve_mw(net, dependence=dependence) < 1.35 * together
    assert uc.simulate(run(net, [120], solver="milp", dependence=dependence), 20_000).ok
