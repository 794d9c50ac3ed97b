"""The costs of the small instances are worked out in the comments, by the rules of UnitCommitment.jl's format."""

import contextlib
import gzip
import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from ucjl_instances import (
    COST,
    EMERGENCY,
    FAULTS,
    MW,
    NORMAL,
    OFF,
    PENALTY,
    WHOLE,
    edited,
    on_one_bus,
    profiled,
    storage,
    thermal,
    triangle,
    written,
)

import pp_dsuc as uc
from pp_dsuc.cli import app
from pp_dsuc.runs.catalogue import StudySource

PUBLISHED = Path(__file__).parents[3] / "shared" / "data" / "ucjl"
needs_the_instances = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="needs the instances in ../shared/data/ucjl")
DEAR = thermal(0, 500, 50)


@pytest.fixture
def read(tmp_path):
    return lambda instance: uc.from_ucjl(written(tmp_path / "day.json", instance))


def solved(study, gap=1e-7):
    schedule = study.run(solver="milp", gap=gap, threads=1)
    assert schedule.status == "optimal"
    return schedule


def beside_a_dear_unit(load, unit, more=(), step_min=60):
    return on_one_bus(load, {"g": unit, "dear": DEAR}, more, step_min)


def spinning(mw, more=()):
    return {"Type": "spinning", "Amount (MW)": mw, **dict(more)}


TIERS = {"Startup delays (h)": [1, 3], "Startup costs ($)": [100, 400]}
RAMPS = {"Ramp up limit (MW)": 20, "Ramp down limit (MW)": 20}
HOLDS = {"Reserve eligibility": ["r1"]}
# The load, a unit that stands beside one at 50 per MW, and the least cost.
UNITS = {
    "pieces": ([30, 100], thermal(10, 90, 0, {MW: [10, 50, 90], COST: [300, 700, 1900]}), 500 + 1900 + 500),
    "one point": ([50, 30], thermal(40, 40, 0, {MW: [40], COST: [100]}), 100 + 500 + 1500),
    "slopes of 20 and 10 become 20": ([100], thermal(0, 0, 0, {MW: [0, 50, 100], COST: [0, 1000, 1500]}), 2000),
    "hot start": ([50], thermal(10, 90, 10, {**OFF, **TIERS, "Initial status (h)": -2}), 100 + 500),
    "cold start": ([50], thermal(10, 90, 10, {**OFF, **TIERS, "Initial status (h)": -3}), 400 + 500),
    "falling start costs are raised": ([50], thermal(10, 90, 10, {**OFF, **TIERS, "Startup costs ($)": [9, 1]}), 509),
    "ramps: 30, 50, 30": ([80, 80, 30], thermal(10, 90, 10, RAMPS), 1100 + 80 * 50),
    "start-up limit": ([80, 80], thermal(10, 90, 10, {**OFF, "Startup limit (MW)": 25}), 1050 + 55 * 50),
    "start-up limit is raised": ([80], thermal(10, 90, 10, {**OFF, "Startup limit (MW)": 5}), 100 + 70 * 50),
    "a start is a ramp from the minimum": ([0, 80], thermal(10, 90, 10, {**OFF, **RAMPS}), 300 + 50 * 50),
    "shutdown limit": ([80, 0], thermal(10, 90, 10, {"Shutdown limit (MW)": 25}), 250 + 55 * 50),
    "cannot stop": ([20, 20], thermal(10, 90, 70, {"Shutdown limit (MW)": 5}), 2 * (700 + 500)),
    "cannot stop, so starts late": ([80, 0, 80], thermal(10, 90, 10, {**OFF, "Shutdown limit (MW)": 5}), 4000 + 800),
    "uptime": ([20] * 3, thermal(10, 90, 70, {"Minimum uptime (h)": 11}), 2 * 1200 + 1000),
    "downtime": ([20] * 3, thermal(10, 90, 10, {**OFF, "Minimum downtime (h)": 11}), 2 * 1000 + 200),
    "must run": ([20, 20], thermal(10, 90, 70, {"Must run?": True}), 2 * 1200),
    "must run once": ([20, 20], thermal(10, 90, 70, {"Must run?": [False, True]}), 1000 + 1200),
    "fixed off": ([20] * 3, thermal(10, 90, 10, {"Commitment status": [True, False, None]}), 200 + 1000 + 200),
    "limits by period": ([50, 50], thermal(0, 0, 0, {MW: [0, [30, 0]], COST: [0, 0]}), 70 * 50),
    "costs by period": ([50, 50], thermal(0, 0, 0, {MW: [[10, 20], 50], COST: [[200, 300], [600, 900]]}), 1500),
    "an end moves": ([99, 99], thermal(0, 0, 0, {MW: [0, 50, [60, 99]], COST: [0, 500, [700, 1480]]}), 2180 + 1950),
    "profiled": ([50, 50], profiled([30, 80], [5, 60], {"Minimum power (MW)": [0, 10]}), 150 + 1000 + 600 + 2000),
}


@pytest.mark.slow_unless(name=["pieces", "ramps: 30, 50, 30", "cannot stop, so starts late", "profiled"])
@pytest.mark.parametrize("name", UNITS)
def test_the_rules_of_a_unit(read, name):
    load, unit, cost = UNITS[name]
    assert solved(read(beside_a_dear_unit(load, unit))).cost_eur == pytest.approx(cost)


@pytest.mark.parametrize("name", ["pieces", "ramps: 30, 50, 30", "costs by period", "profiled"])
def test_costs_and_ramps_count_per_period(read, name):
    load, unit, cost = UNITS[name]
    assert solved(read(beside_a_dear_unit(load, unit, step_min=15))).cost_eur == pytest.approx(cost)


def test_times_count_in_hours(read):
    # With 9 of its 10 hours behind it, it runs for two more half-hours.
    instance = beside_a_dear_unit([20] * 3, thermal(10, 90, 70, {"Minimum uptime (h)": 10}), step_min=30)
    assert solved(read(instance)).cost_eur == pytest.approx(2 * 1200 + 1000)


def test_unserved_load_pays_the_penalty_of_each_period_and_a_negative_load_feeds_in(read):
    instance = on_one_bus([100, 100], {"g": thermal(0, 60, 10)}, step_min=30)
    study = read(edited(instance, {"Buses>b2>Load (MW)": [-15, 0], "Parameters>Power balance penalty ($/MW)": 200}))
    assert study.notes == ["The buses: the instance has no lines, so closed switches join them."]
    assert solved(study).cost_eur == pytest.approx(1200 + (25 + 40) * 200)


def test_an_instance_without_thermal_units(read):
    assert solved(read(on_one_bus([50, 90], {"wind": profiled(80, 2)}))).cost_eur == pytest.approx(260 + 10 * 1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "outages", "sent_mw"),
    [
        ({}, ["l1"], [100, 100]),
        ({NORMAL: 60}, [], [80, 80]),
        ({NORMAL: [60, 30]}, [], [80, 40]),
        ({NORMAL: [60, 1e8]}, [], [80, 100]),
        ({NORMAL: 60}, ["l1"], [80, 80]),
        ({NORMAL: 60, EMERGENCY: 70}, [], [80, 80]),
        ({NORMAL: 60, EMERGENCY: 70}, ["l1"], [70, 70]),
        ({NORMAL: 60, EMERGENCY: [90, 50]}, ["l2", "direct"], [80, 50]),
        ({EMERGENCY: 70}, ["l1"], [70, 70]),
    ],
)
def test_flows_follow_the_susceptances_and_keep_both_limits(read, limits, outages, sent_mw):
    study = read(triangle(limits, outages, load=(100, 100)))
    assert study.options.get("overload_cost") == (5000 if limits else None)
    assert solved(study).p_mw["gen", 0].tolist() == pytest.approx(sent_mw, abs=1e-3)


@pytest.mark.parametrize(
    ("limits", "step_min", "overload_mw"),
    [({NORMAL: 60}, 60, 15), ({NORMAL: 60, EMERGENCY: 70}, 30, 30), ({EMERGENCY: 70}, 60, 30)],
)
def test_the_worst_overload_of_a_period_pays_the_penalty(read, limits, step_min, overload_mw):
    # At 4 it pays to send all 100 MW. The direct line then carries 75, and 100 after the outage.
    horizon = {"Parameters>Time step (min)": step_min, "Parameters>Time horizon (min)": step_min}
    instance = edited(triangle({**limits, PENALTY: 4}, ["l1"]), horizon)
    assert solved(read(instance)).cost_eur == pytest.approx(1000 + 4 * overload_mw)


def test_a_negative_susceptance(read):
    # The path over b2 now has 1 / (1/10 - 1/30) = 15, and so carries half.
    instance = edited(triangle({NORMAL: 40}), {"Transmission lines>l2>Susceptance (S)": -30})
    assert solved(read(instance)).cost_eur == pytest.approx(800 + 20 * 30)


def test_the_options_and_the_names(read):
    edits = {"Parameters>Time step (min)": 30, "Parameters>Time horizon (min)": 60}
    study = read(edited(WHOLE, {**edits, f"Transmission lines>l1>{PENALTY}": 7}))  # which has no limit
    assert study.options == {
        "losses": "none",
        "step_h": 0.5,
        "reserve_within_ramps": True,
        "reserve_mw": [10, 10],
        "shed_load": True,
        "lost_load_cost": 2000,
        "overload_cost": 10000,
        "n_minus_1": ["line 0"],
    }
    assert (study.net.name, study.net.load.name.tolist(), study.notes) == ("day", ["b3", "p1"], [])
    assert study.net.line.max_i_ka.isna().tolist() == [True, True, False]


def test_the_net_keeps_its_limits_when_it_is_saved(read):
    study = read(triangle({NORMAL: 60}, ["l1"]))
    study.net = pp.from_json_string(pp.to_json(study.net))
    assert solved(study).cost_eur == pytest.approx(800 + 20 * 30)


def test_idle_contingencies_do_not_stop_a_large_run(read, monkeypatch):
    monkeypatch.setattr("pp_dsuc.io.ucjl.network.MOST_PAIRS", 3)
    study = read(triangle({}, ["l1", "l2"]))
    assert "n_minus_1" not in study.options
    assert "no line has a limit" in study.notes[0]
    assert read(triangle({EMERGENCY: 70}, ["l1", "l2"])).options["n_minus_1"] == ["line 0", "line 1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reserves", "cheap", "dear", "cheap_mw"),
    [
        ({"r1": spinning(30)}, HOLDS, {}, 70),
        ({"r1": spinning(30)}, HOLDS, HOLDS, 100),
        ({"r1": spinning(30)}, {**HOLDS, "Initial power (MW)": 50, "Ramp up limit (MW)": 40}, {}, 60),
        ({"r1": spinning(30, {"Shortfall penalty ($/MW)": 0})}, HOLDS, {}, 100),
        ({"r1": spinning(30), "r2": spinning(5)}, {"Reserve eligibility": ["r1", "r2"]}, {}, 65),
        ({"r1": spinning(30), "r2": spinning(20)}, {"Reserve eligibility": ["r1", "r2"]}, HOLDS, 80),
        ({"Spinning (MW)": 30}, {}, {}, 100),
        ({"Spinning (MW)": 30, "Up-flexiramp (MW)": 0}, {}, {"Provides spinning reserves?": False}, 70),
    ],
)
def test_only_eligible_units_hold_a_reserve(read, reserves, cheap, dear, cheap_mw):
    units = {"cheap": thermal(0, 100, 10, cheap), "dear": thermal(0, 500, 50, dear)}
    schedule = solved(read(on_one_bus([100], units, {"Reserves": reserves})))
    assert schedule.cost_eur == pytest.approx(10 * cheap_mw + 50 * (100 - cheap_mw))


def test_reserves_of_different_units_follow_their_series(read):
    units = {"cheap": thermal(0, 100, 10, HOLDS), "dear": thermal(0, 500, 50, {"Reserve eligibility": ["r2"]})}
    instance = on_one_bus([100, 100], units, {"Reserves": {"r1": spinning([30, 10]), "r2": spinning(5)}})
    assert solved(read(instance)).p_mw["gen", 0].tolist() == pytest.approx([70, 90])


def test_the_ramp_down_leaves_the_reserve_free(read):
    unit = thermal(10, 90, 10, {**HOLDS, "Ramp down limit (MW)": 20})
    instance = beside_a_dear_unit([50, 30], unit, {"Reserves": {"r1": spinning([40, 0])}})
    assert solved(read(instance)).cost_eur == pytest.approx(800)


def test_the_shutdown_limit_leaves_the_reserve_free(read):
    unit = thermal(10, 90, 10, {**HOLDS, "Shutdown limit (MW)": 25})
    instance = beside_a_dear_unit([80, 0], unit, {"Reserves": {"r1": spinning([40, 0])}})
    assert solved(read(instance)).cost_eur == pytest.approx(250 + 55 * 50)


@pytest.mark.parametrize("step_min", [60, 30])
def test_a_price_sensitive_load_is_served_where_it_pays(read, step_min):
    loads = {"Price-sensitive loads": {"p1": {"Bus": "b1", "Revenue ($/MW)": [60, 40, 70], "Demand (MW)": [5, 6, 7]}}}
    instance = on_one_bus([10] * 3, {"dear": DEAR}, loads, step_min)
    assert solved(read(instance)).cost_eur == pytest.approx(1500 - 5 * 10 - 7 * 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "step_min", "saving"),
    [
        ({}, 60, 20 * 40),
        ({"Charge cost ($/MW)": 2, "Discharge cost ($/MW)": 3}, 30, 20 * 35),
        ({"Charge efficiency": 0.9, "Discharge efficiency": 0.5}, 60, 9 * 50 - 200),
        ({"Maximum level (MWh)": 4}, 30, 8 * 40),
        ({"Maximum charge rate (MW)": [5, 20], "Maximum discharge rate (MW)": [0, 20]}, 60, 5 * 40),
        ({"Initial level (MWh)": 30, "Minimum level (MWh)": 15}, 60, 20 * 50 - 5 * 10),
        ({"Last period minimum level (MWh)": 15}, 60, 5 * 50 - 200),
        # It needs 10 / 0.8 MWh after the first half-hour, and has 0.8 x 10 left of its own: so it charges 9 MW.
        ({"Initial level (MWh)": 10, "Loss factor": 0.2}, 30, 20 * 50 - 9 * 10),
    ],
)
def test_storage_moves_energy_from_a_period_at_10_to_one_at_50(read, data, step_min, saving):
    instance = beside_a_dear_unit([0, 50], profiled([99, 0], 10), {"Storage units": {"s1": storage(data)}}, step_min)
    assert solved(read(instance)).cost_eur == pytest.approx(2500 - saving)


@pytest.mark.parametrize(
    ("edits", "note"),
    [
        ({"Reserves>r1>Shortfall penalty ($/MW)": 100}, "r1: the reserve is required in full"),
        ({"Storage units>s1>Charge efficiency": 0.9}, "s1: the storage never charges and discharges at once"),
        ({"Generators>dear": thermal(10, 90, 10, {**OFF, **RAMPS})}, "dear: a start gives at most"),
        ({"Generators>dear": UNITS["slopes of 20 and 10 become 20"][1]}, "dear: the cost curve is not convex"),
        ({"Generators>dear": UNITS["falling start costs are raised"][1]}, "dear: start-up delays or costs do not rise"),
        ({"Generators>dear": UNITS["start-up limit is raised"][1]}, "dear: the start-up limit lies below"),
        ({"Generators>dear": UNITS["cannot stop"][1]}, "dear: the shutdown limit lies below"),
    ],
)
def test_what_is_stricter_or_repaired_gets_a_note(read, edits, note):
    assert [each[: len(note)] for each in read(edited(WHOLE, edits)).notes] == [note]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "words"), [each[:2] for each in FAULTS])
def test_a_fault_is_refused_with_its_file(read, fault, words):
    with pytest.raises(uc.InputError, match=r"day\.json: the ") as caught:
        read(edited(WHOLE, fault))
    assert words in str(caught.value)


def paths_in(record):
    for key, value in record.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}>{path}" for path in paths_in(value))


@pytest.mark.slow
@pytest.mark.parametrize("value", [None, "x", -1, [], [[1], {}], {"a": 1}])
def test_no_value_in_any_place_gives_another_error_than_ours(read, value):
    for path in paths_in(WHOLE):
        with contextlib.suppress(uc.InputError):
            read(edited(WHOLE, {path: value}))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:-30], "no readable gzip file"),
        (lambda data: data[:40] + bytes(20) + data[60:], "no readable gzip file"),
        (lambda data: data + b"more", "no readable gzip file"),
        (lambda data: b"", "no valid JSON"),
        (lambda data: gzip.compress(b"[" * 100_000), "no valid JSON"),
        (lambda data: gzip.compress(b"<html>Not found</html>"), "no valid JSON"),
        (lambda data: gzip.compress(b" " * 600_000) * 2, "unpacks to over 1 MB"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, monkeypatch, spoil, words):
    monkeypatch.setattr("pp_dsuc.io.files.MOST_UNPACKED_BYTES", 2**20)
    (path := tmp_path / "day.json.gz").write_bytes(spoil(gzip.compress(json.dumps(WHOLE).encode())))
    with pytest.raises(uc.InputError, match=words):
        uc.from_ucjl(path)


@pytest.mark.parametrize(("name", "pack"), [("a.json", bytes), ("a.json.gz", gzip.compress), ("a.JSON.GZ", bytes)])
def test_a_file_is_known_as_an_instance(tmp_path, name, pack):
    (path := tmp_path / name).write_bytes(pack(json.dumps(WHOLE).encode()))
    study = StudySource(path).open({})
    assert (study.net.name, study.options["n_minus_1"]) == ("a", ["line 0"])


@pytest.mark.slow
def test_the_command_line_runs_an_instance(tmp_path):
    load, unit, cost = UNITS["pieces"]
    (path := tmp_path / "day.json.gz").write_bytes(gzip.compress(json.dumps(beside_a_dear_unit(load, unit)).encode()))
    assert not app(["run", str(path), "--solver", "milp", "--out", str(tmp_path / "out")], standalone_mode=False)
    assert uc.load_schedule(tmp_path / "out").cost_eur == pytest.approx(cost)


@needs_the_instances
def test_a_published_instance_has_the_limits_and_the_flows_of_its_file():
    path = PUBLISHED / "case1888rte_2017-02-01.json.gz"
    net, lines = uc.from_ucjl(path).net, json.loads(gzip.decompress(path.read_bytes()))["Transmission lines"].values()
    rating = net.line.max_i_ka * np.sqrt(3) * 400
    for column, key in (("max_loading_percent", NORMAL), ("max_loading_percent_nminus1", EMERGENCY)):
        np.testing.assert_allclose(rating * net.line[column] / 100, [each.get(key, np.nan) for each in lines])
    pp.rundcpp(net)
    angle = np.radians(net.res_line.va_from_degree - net.res_line.va_to_degree)
    flows = 100 * angle * [each["Susceptance (S)"] for each in lines]
    np.testing.assert_allclose(net.res_line.p_from_mw, flows, atol=1e-5)


@pytest.mark.slow
@needs_the_instances
@pytest.mark.parametrize("case", ["case118", "case300"])
def test_a_published_instance_costs_what_gurobi_found(case):
    """Gurobi's two figures are one for case300. For case118 it stopped with a gap of 0.009%."""
    theirs = pd.read_csv(PUBLISHED / "gurobi.csv", index_col="group").loc[f"matpower/{case}"]
    schedule = solved(uc.from_ucjl(PUBLISHED / f"{case}_2017-02-01.json.gz"), gap=1e-5)
    assert schedule.cost_eur == pytest.approx(theirs.lower_bound, rel=2e-5)
    assert theirs.lower_bound - 1 <= schedule.cost_eur <= theirs.best_cost * (1 + 1e-5)
