"""The cures for uncertainty models and their groups."""

import re
from unittest import mock

import numpy as np
import pandapower as pp
import pandas as pd
import scipy.stats
from builders import add_line
from following import TENTH, after, alone, edited, example, holds, offers, pair, suggestion, uncertain, windy

import pp_dsuc as uc

MATRIX = np.array([[1, 0.5], [0.5, 1]])


def _modelled(model, **more):
    return after(alone(), uc.set_uncertainty, 0, "load", model, **more)


def _two_loads():
    return uncertain(after(alone(), pp.create_load, 0, 10.0), element=[0, 1])


def _grouped(dependence="perfect", element=(0, 1), et="load", net=None):
    return after(net or _two_loads(), uc.set_dependence, element, et, dependence)


def _rewritten(net, old, new):
    return edited(net, "load", uncertainty=net.load.uncertainty[0].replace(old, new))


def tables_for_too_few_elements(refused, _):
    with refused("Give one et, or one per element"):
        _grouped(et=["load"])
    for et in ("load", ["load", "load"]):
        holds(_grouped(et=et))


def only_member_twice(refused, _):
    with refused("Name it once"):
        _grouped(element=[0, 0])
    holds(_grouped(element=[0]))


def certain_member(refused, _):
    net = uncertain(after(alone(), pp.create_load, 0, 10.0))
    with refused("Call set_uncertainty first"):
        _grouped(net=net)
    holds(_grouped(net=uncertain(net, element=1)))


def matrix_with_other_labels(refused, _):
    three = uncertain(after(_two_loads(), pp.create_load, 0, 10.0), element=2)
    for rows, columns in ((["a", "b"], [0, 1]), ([0, 2], [0, 2])):
        with refused("Label its rows and columns alike by the group's elements, or give .to_numpy()"):
            _grouped(pd.DataFrame(MATRIX, rows, columns), net=three)
    holds(_grouped(pd.DataFrame(MATRIX, [0, 1], [0, 1]), net=three))
    holds(_grouped(MATRIX, net=three))


def labelled_matrix_over_two_tables(refused, _):
    group = {"element": [0, 0], "et": ["load", "sgen"], "net": uncertain(uncertain(windy(alone())), "sgen")}
    matrix = pd.DataFrame(MATRIX, labels := ["load 0", "sgen 0"], labels)
    with refused(".to_numpy() in the order of `element`") as caught:
        _grouped(matrix, **group)
    holds(_grouped(matrix.to_numpy(), **group))
    if offers(caught, "Label its rows and columns alike"):
        holds(_grouped(matrix, **group))


def unreadable_group(refused, _):
    net = edited(_grouped(), "load", dependence_group="north")
    with refused("Set it with set_dependence"):
        holds(net)
    holds(_grouped(net=net))


def models_for_other_periods(refused, _):
    with refused("Give one per period, or a single model for all"):
        holds(_modelled([TENTH], relative=True), [100, 120])
    for model in ([TENTH, TENTH], TENTH):
        holds(_modelled(model, relative=True), [100, 120])


def relative_to_no_number(refused, _):
    net = edited(uncertain(alone()), "load", p_mw=np.nan)
    with refused("Set p_mw"):
        holds(net)
    holds(edited(net, "load", p_mw=100))


def number_for_a_model(refused, _):
    with refused("Give an Interval, Triangular, Trapezoidal, WeibullWind, DSStructure, PBox or scipy.stats"):
        _modelled(100)
    for model in (
        uc.Interval(90, 110),
        uc.Triangular(90, 100, 110),
        uc.Trapezoidal(90, 95, 105, 110),
        uc.WeibullWind(56, 2.49, 6.85),
        uc.DSStructure(90, 110),
        uc.PBox(90, 110),
        scipy.stats.norm(100, 5),
    ):
        _modelled(model)


def unreadable_model(refused, _):
    net = edited(alone(), "load", uncertainty="10%")
    with refused("Set it with set_uncertainty"):
        holds(net)
    holds(uncertain(net))


def no_models(refused, _):
    with refused("Give one per period"):
        _modelled([])
    holds(_modelled([uc.Interval(90, 110)]))


def relative_model_around_zero(refused, _):
    with refused("For 10% either way give") as caught:
        _modelled(uc.Interval(-0.1, 0.1), relative=True)
    holds(_modelled(uc.Interval(*example(caught, r"Interval(\(.*\))")), relative=True))


def misspelt_kind(refused, _):
    with refused("Unknown kind of uncertainty") as caught:
        holds(net := _rewritten(uncertain(alone()), "interval", "intervall"))
    holds(_rewritten(net, "intervall", suggestion(caught)))


def unknown_distribution(refused, _):
    with refused("Give a name such as") as caught:
        holds(net := _rewritten(_modelled(scipy.stats.norm(100, 5)), "norm", "gauss"))
    for name in re.findall(r"'(\w+)'", str(caught.value).partition("such as")[2]):
        holds(edited(_rewritten(net, "gauss", name), "gen", min_p_mw=0))


def too_many_focal_elements(refused, _):
    with mock.patch("pp_dsuc.study.uncertainty.models.MOST_FOCAL_ELEMENTS", 100):
        with refused("Give from 1 to 100"):
            _modelled(uc.Triangular(90, 100, 110), focal_elements=101)
        for count in (1, 100):
            holds(_modelled(uc.Triangular(90, 100, 110), focal_elements=count))
        with refused("condense() shortens a DS structure"):
            _modelled(long := uc.Triangular(90, 100, 110).to_ds(101))
        holds(_modelled(long.condense()))


def two_groups_of_one_mark_after_a_merge(refused, _):
    one = uncertain(uncertain(after(pair(), pp.create_load, 0, 20.0)), element=1)
    uc.set_dependence(one, [0, 1], "load", "opposite")
    net = pp.toolbox.merge_nets(one, one, validate=False, net2_reindex_log_level=None)
    add_line(net, 0, 1, 500)
    with refused("Call set_dependence again for each of them"):
        holds(net)
    for members in ([0, 1], [2, 3]):
        uc.set_dependence(net, members, "load", "opposite")
    holds(net)
