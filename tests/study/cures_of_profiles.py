"""The cures for profiles and their periods, and for the controllers that play them."""

from unittest import mock

import numpy as np
import pandapower as pp
import pandas as pd
from following import (
    LOAD,
    after,
    alone,
    dropped,
    edited,
    example,
    holds,
    hours,
    offers,
    pair,
    suggestion,
    table,
    two_buses,
)
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pp_dsuc as uc

TOP = ("gen", "max_p_mw")


def _total(index):
    return pd.Series(100.0, index)


def _playing(elements=0, names="a", et="load", column="p_mw", net=None):
    source = DFData(pd.DataFrame({"a": [100.0, 120.0], "b": [90.0, 80.0]}))
    return after(net or alone(), ConstControl, et, column, elements, names, source)


def _switched():
    return after(two_buses(), pp.create_switch, 0, 0, "l")


def no_period(refused, _):
    for nothing in ({}, []):
        with refused("Give at least one row for at least one element"):
            holds(alone(), nothing)
    holds(alone(), {LOAD: table(100)})


def profiles_of_two_lengths(refused, _):
    with refused("Give all the same rows"):
        holds(alone(), {LOAD: table(100, 120), TOP: table(200)})
    holds(alone(), {LOAD: table(100, 120), TOP: table(200, 200)})


def profiles_with_two_indices(refused, _):
    with refused("Give them one index"):
        holds(alone(), {LOAD: table(100, 120), TOP: table(200, 200, index=[1, 2])})
    holds(alone(), {LOAD: table(100, 120, index=[1, 2]), TOP: table(200, 200, index=[1, 2])})


def repeated_or_nested_periods(refused, _):
    for index in ([1, 1], pd.MultiIndex.from_tuples([(1, 1), (1, 2)])):
        with refused("Use reset_index(drop=True)"):
            holds(alone(), _total(index))
        holds(alone(), _total(index).reset_index(drop=True))


def times_as_text(refused, _):
    load = _total(["2026-01-05 00:00", "2026-01-05 00:15"])
    with refused("Convert the index with pandas.to_datetime, or give step_h"):
        holds(alone(), load)
    holds(alone(), load.set_axis(pd.to_datetime(load.index)))
    holds(alone(), load, step_h=0.25)


def periods_in_minutes(refused, _):
    with refused("Give step_h, in hours"):
        holds(alone(), _total([0, 15]))
    holds(alone(), _total([0, 15]), step_h=0.25)


def step_against_the_index(refused, _):
    with refused("Leave step_h out"):
        holds(alone(), _total(hours()), step_h=0.25)
    holds(alone(), _total(hours()))


def uneven_periods(refused, _):
    load = _total(hours(5)[[1, 0, 4]])
    with refused("Sort them, and fill or drop rows"):
        holds(alone(), load)
    holds(alone(), load.sort_index().asfreq("h").ffill())
    holds(alone(), load.sort_index().iloc[:2])


def clocks_that_go_forward(refused, _):
    load = _total(hours(3, "2026-03-29", tz="Europe/Berlin").tz_localize(None))
    with refused("give their zone: tz_localize"):
        holds(alone(), load)
    holds(alone(), load.tz_localize("Europe/Berlin"))


def clocks_that_go_back(refused, _):
    load = _total(hours(4, "2026-10-25 00:00", tz="Europe/Berlin").tz_localize(None))
    with refused("give their zone: tz_localize") as caught:
        holds(alone(), load)
    holds(alone(), load.tz_localize("Europe/Berlin", ambiguous="infer" if offers(caught, "infer") else "raise"))


def table_without_a_key(refused, _):
    net, given = after(alone(), pp.create_load, 0, 10.0), pd.DataFrame({0: [100], 1: [10]})
    with refused("Give one series of total load in MW, or {('load', 'p_mw'): DataFrame} with a column per load"):
        holds(net, given)
    holds(net, given.sum(axis=1))
    holds(net, {LOAD: given})


def negative_total(refused, _):
    with refused("Make it 0 or more"):
        holds(alone(), [-1])
    holds(alone(), [0])


def total_over_a_load_without_power(refused, _):
    with refused("so it has no share of a total. Set it"):
        holds(edited(alone(), "load", p_mw=np.nan), [100])
    holds(alone(), [100])


def total_over_loads_of_zero(refused, _):
    net = edited(alone(), "load", p_mw=0.0)
    with refused("Give the loads a p_mw, or give a profile per load"):
        holds(net, [100])
    holds(edited(net, "load", p_mw=1.0), [100])
    holds(net, {LOAD: table(100)})


def total_over_loads_that_are_out_of_service(refused, _):
    net = edited(alone(), "load", in_service=False)
    with refused("Put a load in service"):
        holds(net, [100])
    holds(edited(net, "load", in_service=True), [100])


def key_that_is_no_pair(refused, _):
    with refused("Write it like") as caught:
        holds(alone(), {"load.p_mw": table(100)})
    holds(alone(), {example(caught, r"like (\(.*\))"): table(100)})


def misspelt_table(refused, _):
    with refused("has no table 'loads'") as caught:
        holds(alone(), {("loads", "p_mw"): table(100)})
    holds(alone(), {(suggestion(caught), "p_mw"): table(100)})


def misspelt_table_of_the_grid(refused, _):
    with refused("Did you mean") as caught:
        holds(_switched(), {("switches", "closed"): table(True)})
    holds(_switched(), {(suggestion(caught), "closed"): table(True)})


def profile_of_a_reserve_that_was_never_set(refused, _):
    profiles = {("uc_reserve", "mw"): table(10)}
    with refused("Call set_reserve first"):
        holds(alone(), profiles)
    holds(after(alone(), uc.set_reserve, "Fast", 0), profiles)


def misspelt_column(refused, _):
    with refused("has no column 'p'") as caught:
        holds(alone(), {("load", "p"): table(100)})
    assert offers(caught, "p_mw")
    with refused("has no column 'pmw'") as caught:
        holds(alone(), {("load", "pmw"): table(100)})
    holds(alone(), {("load", suggestion(caught)): table(100)})


def misspelt_column_of_the_grid(refused, _):
    with refused("Did you mean") as caught:
        holds(_switched(), {("switch", "close"): table(True)})
    holds(_switched(), {("switch", suggestion(caught)): table(True)})


def list_for_a_profile(refused, _):
    with refused("Give a DataFrame with a row per period and a column per index of net.load"):
        holds(alone(), {LOAD: [100]})
    holds(alone(), {LOAD: table(100)})


def too_many_periods(refused, _):
    with mock.patch("pp_dsuc.study.time.profiles.MOST_PERIODS", 1):
        with refused("Split it"):
            holds(alone(), {LOAD: (load := table(100, 120))})
        holds(alone(), {LOAD: load.iloc[1:]})


def two_columns_for_an_element(refused, _):
    given = pd.DataFrame({0: [150], "Coal": [150]})
    with refused("Keep one"):
        holds(alone(), {TOP: given})
    for label in given:
        holds(alone(), {TOP: given[[label]]})


def commitment_of_a_half(refused, _):
    with refused("Give 1 for on, 0 for off, and NaN or an empty cell"):
        holds(pair(), {("gen", "commitment"): table(0.5)})
    holds(pair(), {("gen", "commitment"): table(1, 0, np.nan, None)})


def unit_that_is_half_in_service(refused, _):
    with refused("For a partial outage give a max_p_mw profile"):
        holds(alone(), {("gen", "in_service"): table(0.5)})
    holds(alone(), {TOP: table(100)})


def line_that_is_half_in_service(refused, _):
    with refused("holds more than True and False") as caught:
        holds(two_buses(), {("line", "in_service"): table(0.5)})
    holds(two_buses(), {("line", "in_service"): table(True)})
    if offers(caught, "max_p_mw"):
        holds(two_buses(), {("line", "max_p_mw"): table(250)})


def index_that_is_not_there(refused, _):
    with refused("Use an index or a name of net.gen"):
        holds(alone(), {TOP: table(150, label=7)})
    for label in (0, "Coal"):
        holds(alone(), {TOP: table(150, label=label)})


def index_of_one_and_name_of_another(refused, _):
    net = edited(pair(), "gen", name="1")
    with refused("for the index, or") as caught:
        holds(net, {TOP: table(150, label="1")})
    for meant, element in (("index", 1), ("name", 0)):
        label = example(caught, rf"('[^']*') for the {meant}")
        assert holds(net, {TOP: table(150, label=label)}).profiles[TOP].columns.tolist() == [element]


def name_of_two_rows(refused, _):
    net = edited(pair(), "gen", 1, name="Coal")
    with refused("Use the index instead"):
        holds(net, {TOP: table(150, label="Coal")})
    holds(net, {TOP: table(150, label=1)})


def name_that_is_not_there(refused, _):
    with refused("there is no gen 'Cola'") as caught:
        holds(alone(), {TOP: table(150, label="Cola")})
    holds(alone(), {TOP: table(150, label=suggestion(caught))})
    with refused("Use an index of net.load"):
        holds(alone(), {LOAD: table(100, label="Town")})
    holds(alone(), {LOAD: table(100)})


def gap_in_a_profile(refused, _):
    load = table(100, np.nan, 120)
    with refused("Put a finite number there; interpolate("):
        holds(alone(), {LOAD: load})
    holds(alone(), {LOAD: load.fillna(110)})
    holds(alone(), {LOAD: load.interpolate()})


def gap_in_the_first_period(refused, _):
    load = table(np.nan, 120)
    with refused("Put a finite number there; interpolate(") as caught:
        holds(alone(), {LOAD: load})
    holds(alone(), {LOAD: load.interpolate(limit_direction="both" if offers(caught, '"both"') else None)})


def profile_that_cannot_be_followed(refused, _):
    with refused("Set the value in the net, and schedule each value as a study of its own") as caught:
        holds(net := two_buses(), {("line", "length_km"): table(1.0, 2.0)})
    holds(edited(net, "line", length_km=2.0))
    others = str(caught.value).rpartition("can have a profile: ")[2].rstrip(".").split(", ")
    holds(net, {("line", column): table(net.line.get(column, [100.0])[0]) for column in others})


def controller_of_a_controller(refused, _):
    net = _playing(et="controller", column="in_service", net=_playing())
    with refused("ass profiles"):
        holds(net)
    holds(net, [100, 120])


def controller_without_its_profile(refused, _):
    with refused("Mend the controller") as caught:
        holds(net := _playing(names="c"))
    assert offers(caught, "pass profiles")
    holds(net, [100, 120])
    net.controller.object[0].profile_name = "a"
    holds(net)


def controllers_in_the_way_of_writing_a_schedule(refused, _):
    """`write_timeseries` reads them too, and takes no profiles."""
    for net in (_playing(et="controller", column="in_service", net=_playing()), _playing(names="c")):
        schedule = holds(net, [100, 120])
        with refused("it out of service"):
            uc.write_timeseries(net, schedule)
        net.controller.at[net.controller.index[-1], "in_service"] = False
        uc.write_timeseries(net, schedule)


def controller_with_a_profile_too_many(refused, _):
    with refused("Give one each"):
        holds(_playing([0], ["a", "b"]))
    holds(_playing([0], ["a"]))


def controller_of_a_load_that_is_gone(refused, _):
    with refused("Drop the controller, or correct its element_index"):
        holds(net := _playing(7))
    holds(dropped(net, "controller"))
    net.controller.object[0].element_index = 0
    holds(net)
