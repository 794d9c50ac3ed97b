"""Small nets, and ways to judge a schedule that is given by hand."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp

import pp_dsuc as uc
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.solution import Solution
from pp_dsuc.study.build import build_islands
from pp_dsuc.study.time.profiles import read_horizon

QUICK = {"wolves": 24, "iterations": 60}


@cache
def _empty():
    return pp.create_empty_network()


def empty_net():
    return copy.deepcopy(_empty())


def add_unit(net, bus, low, high, c1, c0=0.0, c2=0.0, name=None, **data):
    index = pp.create_gen(
        net, bus, 0.0, min_p_mw=low, max_p_mw=high, slack=net.gen.empty and net.ext_grid.empty, name=name
    )
    pp.create_poly_cost(net, index, "gen", c1, c0, cp2_eur_per_mw2=c2)
    uc.set_unit(net, index, **data)
    return index


def one_bus(*units):
    """A load of 100 MW, and a gen for each dict of add_unit's arguments."""
    net = empty_net()
    bus = pp.create_bus(net, 110)
    pp.create_load(net, bus, 100.0)
    for each in units:
        add_unit(net, bus, **each)
    return net


def unit(low, high, c1, **more):
    return {"low": low, "high": high, "c1": c1, **more}


def add_line(net, a, b, rating_mw, x=20.0, r=4.0):
    return pp.create_line_from_parameters(net, a, b, 1.0, r, x, 0.0, rating_mw / (np.sqrt(3) * 110))


def triangle(rating_mw=500.0):
    """A cheap unit at bus 0, a dear one at bus 1, and 100 MW of load at bus 2. Line 0 joins buses 0 and 2."""
    return copy.deepcopy(_triangle(rating_mw))


@cache
def _triangle(rating_mw):
    net = empty_net()
    pp.create_buses(net, 3, 110)
    for a, b, rating in ((0, 2, rating_mw), (0, 1, 500), (1, 2, 500)):
        add_line(net, a, b, rating)
    pp.create_load(net, 2, 100.0, 20.0)
    add_unit(net, 0, 10, 200, 10, c2=0.01, name="Cheap")
    add_unit(net, 1, 10, 200, 30, c2=0.02, name="Dear")
    return net


def run(net, profiles=None, **options):
    return uc.run_uc(net, profiles, **{**QUICK, **options})


def problem_of(net, profiles, **options):
    settings = parse_options(options)
    (island,) = build_islands(read_horizon(net, profiles, settings.step_h), settings)
    return island.problem


def judge(problem, p, share=None, up=0.0, down=0.0, **more):
    """Units are on where p is not zero, and hold this share of both reserves. `more` are a Solution's other fields."""
    p = np.array(p, dtype=float)
    on = p != 0
    share = on / np.maximum(on.sum(axis=1, keepdims=True), 1) if share is None else np.broadcast_to(share, p.shape)
    fields = {"up_mw": up * share, "down_mw": down * share, **more}
    arrays = {name: np.broadcast_to(np.array(each, dtype=float), p.shape) for name, each in fields.items()}
    return Evaluation(problem, replace(Solution.without_reserve(problem, on, p), **arrays))


def broken(evaluation):
    return [(each.period, each.constraint) for each in evaluation.violations]
