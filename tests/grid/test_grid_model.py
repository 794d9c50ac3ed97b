import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from builders import add_line, triangle
from flows import pandapower_flows
from pandapower.toolbox import nets_equal

import pp_dsuc as uc


def shifter_and_two_grids():
    net = triangle()
    net.gen["slack"] = False
    pp.create_ext_grid(net, 0)
    pp.create_ext_grid(net, 1, va_degree=-2)
    pp.create_transformer_from_parameters(net, 1, 2, 100, 110, 110, 0.5, 12, 0, 0, shift_degree=6)
    return net


def two_islands():
    net = triangle()
    a, b, dead = pp.create_buses(net, 3, 110, index=[10, 20, 30])
    add_line(net, a, b, 100)
    pp.create_ext_grid(net, b)
    pp.create_loads(net, [a, dead], [30, 5])
    return net


def dc_injections(net):
    pp.rundcpp(net)
    return -net.res_bus.p_mw


@pytest.mark.slow
@pytest.mark.parametrize("make", [pn.case_ieee30, pn.case118, pn.case300, shifter_and_two_grids, two_islands])
def test_ptdf_flows_equal_rundcpp(make):
    net = make()
    model, injection = uc.grid_model(net), dc_injections(net)
    expected = pandapower_flows(net, model.ptdf.index)
    by_factors = model.ptdf @ injection[model.ptdf.columns] + model.flow_offset_mw
    assert np.abs(expected).max() > 10
    assert np.abs(by_factors - expected).max() < 1e-6
    assert np.abs(model.flows(injection) - expected).max() < 1e-6


def test_matrices_follow_the_paper():
    model = uc.grid_model(triangle())
    admittance, laplacian = 110**2 / (4 + 20j), 3 * np.eye(3) - 1
    assert model.b_star.to_numpy() == pytest.approx(-admittance.imag * laplacian)
    assert model.g_star.to_numpy() == pytest.approx(admittance.real * laplacian)
    assert (model.x @ model.b_star).loc[[1, 2], [1, 2]].to_numpy() == pytest.approx(np.eye(2))
    assert model.loss_b.to_numpy() == pytest.approx((model.x.T @ model.g_star @ model.x).to_numpy())
    assert model.reference_buses == [0]


@pytest.mark.slow
@pytest.mark.parametrize("make", [pn.case_ieee30, shifter_and_two_grids])
@pytest.mark.parametrize("voltages", ["flat", "ac"])
def test_loss_derivatives_equal_finite_differences(make, voltages):
    net = make()
    model, injection, buses = uc.grid_model(net, voltages), dc_injections(net), [1, 2]
    form = model.loss_form(injection, dict.fromkeys(buses, uc.Interval(-5, 5)))

    def loss(step):
        moved = injection.copy()
        moved[buses] += step
        return model.loss(moved)

    steps = np.eye(2)
    assert form.linear == pytest.approx([(loss(a) - loss(-a)) / 2 for a in steps], rel=1e-7)
    second = [[(loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b)) / 4 for a in steps] for b in steps]
    assert 2 * form.quadratic == pytest.approx(np.array(second), rel=1e-6)
    by_coefficients = injection @ model.loss_b @ injection + model.loss_b0 @ injection + model.loss_b00
    assert by_coefficients == pytest.approx(form.constant)
    sampled = [loss(np.array([a, b])) for a in range(-5, 6) for b in range(-5, 6)]
    assert form.to_ds().support == pytest.approx((min(sampled), max(sampled)), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "flat", "from_ac"), [(pn.case_ieee30, 7.1, 9.0), (pn.case30, -14.6, 35.0), (pn.case39, 10.2, 8.8)]
)
def test_loss_errors_against_ac_are_the_known_ones(make, flat, from_ac):
    net = make()
    injection = dc_injections(net)
    pp.runpp(net, numba=False)
    ac = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    errors = [100 * (uc.grid_model(net, voltages).loss(injection) / ac - 1) for voltages in ("flat", "ac")]
    assert errors == pytest.approx([flat, from_ac], abs=0.06)


def test_ratings_come_from_the_tables_and_match_pandapowers_loading():
    net = shifter_and_two_grids()
    net.line.loc[0, ["df", "parallel"]] = 0.8, 2
    net.trafo.loc[0, ["df", "vn_hv_kv"]] = 0.9, 120
    model = uc.grid_model(net)
    loading = 100 * model.flows(dc_injections(net)).abs() / model.rating_mw
    assert loading.tolist() == pytest.approx([*net.res_line.loading_percent, *net.res_trafo.loading_percent])


def test_the_net_is_untouched():
    net = triangle()
    before = copy.deepcopy(net)
    uc.grid_model(net, "ac")
    assert nets_equal(net, before)
    assert net._ppc is None


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "x_ohm_per_km", 0.0, "line 1: its reactance is zero"),
        ("line", "r_ohm_per_km", np.nan, "line 1: .* data is missing"),
        ("line", "to_bus", 77, "line 1: its to_bus 77 is not in net.bus"),
    ],
)
def test_a_broken_branch_is_named(table, column, value, message):
    net = triangle()
    net[table].loc[1, column] = value
    with pytest.raises(uc.InputError, match=message):
        uc.grid_model(net)


def test_a_net_without_slack_is_refused():
    net = triangle()
    net.gen["slack"] = False
    with pytest.raises(uc.InputError, match="no slack"):
        uc.grid_model(net)
