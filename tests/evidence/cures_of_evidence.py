"""The cures for uncertain numbers and for calculating with them."""

import re

import numpy as np
import pandapower as pp
import scipy.stats
from following import after, alone, choices, edited, holds, suggestion, uncertain, windy
from study.cures_of_history import ACTUAL, FORECAST

import pp_dsuc as uc
from pp_dsuc import evidence as ev

X = ev.DSStructure([1, 2], [3, 4])


def _correlated(matrix):
    net = after(alone(), pp.create_loads, [0, 0], 10.0)
    return after(uncertain(net, element=[0, 1, 2]), uc.set_dependence, [0, 1, 2], "load", matrix)


def _alike(value):
    return np.where(np.eye(3), 1.0, value)


def quantile_in_percent(refused, _):
    with refused("must lie between 0 and 1"):
        X.quantile(90)
    X.quantile([0, 0.9, 1])


def box_that_descends(refused, _):
    with refused("Sort them, or use DSStructure"):
        ev.PBox(low := [2, 1], high := [3, 4])
    ev.PBox(sorted(low), sorted(high))
    ev.DSStructure(low, high)


def no_focal_elements(refused, _):
    with refused("Give a whole number of 1 or more"):
        X.condense(0)
    X.condense(1)


def focal_elements_that_are_none(refused, _):
    for wrong, words, mended in (
        (([], []), "must be a list of one or more numbers", ([1], [2])),
        (([1], [np.inf]), "Give finite numbers", ([1], [1e9])),
        (([1, 2], [3]), "Give one of each per focal element", ([1, 2], [3, 4], [0.5, 0.5])),
        (([2], [1]), "Swap its ends", ([1], [2])),
        (([1, 2], [3, 4], [1, -0.1]), "Make it 0 or more", ([1, 2], [3, 4], [1, 0])),
        (([1, 2], [3, 4], [1, 2]), "Correct them, or divide each by their sum", ([1, 2], [3, 4], [1 / 3, 2 / 3])),
    ):
        with refused(words):
            ev.DSStructure(*wrong)
        ev.DSStructure(*mended)


def divisor_around_zero(refused, _):
    with refused("Keep it to one sign"):
        ev.divide(X, ev.DSStructure(-1, 2))
    for divisor in (X, -X):
        ev.divide(X, divisor)


def forms_of_two_calls(refused, _):
    (a,), (b,) = ev.quadratic_forms([X]), ev.quadratic_forms([X])
    with refused("Make them in one quadratic_forms call"):
        a + b
    a, b = ev.quadratic_forms([X, X])
    (a + b).to_ds()


def wind_without_a_rise(refused, _):
    with refused("no value may be negative, shape and scale must be above 0, and rated_speed must be above cut_in"):
        ev.WeibullWind(56, 2.49, 6.85, cut_in=12)
    ev.WeibullWind(0, 0.1, 0.1, cut_in=0, rated_speed=0.1).to_ds()


def tail_of_no_mass(refused, _):
    with refused("Give a number above 0 and below 0.5"):
        ev.Distribution(scipy.stats.norm(50, 5), 0)
    for mass in (1e-9, 0.49):
        ev.Distribution(scipy.stats.norm(50, 5), mass).to_ds()


def distribution_without_quantiles(refused, _):
    with refused("such as scipy.stats.norm(") as caught:
        ev.to_ds(scipy.stats.norm(50, -5))
    ev.to_ds(eval(re.search(r"such as (.*)\.", str(caught.value))[1], {"scipy": scipy}))


def pair_for_a_model(refused, _):
    with refused("Give an Interval"):
        ev.to_ds((1, 2))
    ev.to_ds(ev.Interval(1, 2))


def ends_out_of_order_or_infinite(refused, _):
    with refused("Give a finite number"):
        ev.Triangular(1, 2, np.inf)
    with refused("Give them in the order low <= mode <= high"):
        ev.Triangular(1, 3, 2)
    ev.Triangular(1, 2, 2).to_ds()


def unknown_dependence(refused, _):
    with refused("Did you mean") as caught:
        ev.add(X, X, "independant")
    ev.add(X, X, suggestion(caught))
    with refused("Choose from") as caught:
        ev.add(X, X, "?")
    for dependence in choices(caught):
        ev.add(X, X, dependence)


def damaged_learned_model(refused, _):
    model = uc.learn_uncertainty(FORECAST, ACTUAL, 50).models["North"]
    net = after(windy(alone()), uc.set_uncertainty, 0, "sgen", model)
    net = edited(net, "sgen", uncertainty=net.sgen.uncertainty[0].replace('"edges": []', '"edges": [20]'))
    with refused("Learn it again"):
        holds(net)
    holds(after(net, uc.set_uncertainty, 0, "sgen", uc.learn_uncertainty(FORECAST, ACTUAL, 50).models["North"]))


def matrices_that_are_no_correlation(refused, _):
    covariance = np.cov(samples := np.random.default_rng(0).normal(0, 5, (3, 9)))
    deviations = np.sqrt(np.diag(covariance))
    for wrong, words, mended in (
        (0.5, "Give a row and a column per input", _alike(0.5)),
        (covariance, "Divide a covariance by the standard deviations", covariance / np.outer(deviations, deviations)),
        (np.triu(_alike(0.5)), "Give each pair one value", _alike(0.5)),
        (_alike(50), "Give shares, not percent", _alike(0.5)),
        (_alike(-0.9), "Estimate all pairs from the same hours", np.corrcoef(samples)),
    ):
        with refused(words):
            _correlated(wrong)
        _correlated(mended)
