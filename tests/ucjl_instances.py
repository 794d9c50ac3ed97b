"""Small instances in UnitCommitment.jl's format, and the ways in which one can be wrong."""

import copy
import json

MW, COST = "Production cost curve (MW)", "Production cost curve ($)"
NORMAL, EMERGENCY, PENALTY = "Normal flow limit (MW)", "Emergency flow limit (MW)", "Flow limit penalty ($/MW)"
OFF = {"Initial status (h)": -9, "Initial power (MW)": 0}


def thermal(low, high, price, more=(), bus="b1", no_load=0):
    curve = {MW: [low, high], COST: [no_load + price * low, no_load + price * high]}
    return {"Bus": bus, "Type": "Thermal", **curve, "Initial status (h)": 9, "Initial power (MW)": low, **dict(more)}


def profiled(most, price, more=()):
    return {"Bus": "b1", "Type": "Profiled", "Maximum power (MW)": most, "Cost ($/MW)": price, **dict(more)}


def line(source, target, susceptance, more=()):
    return {"Source bus": source, "Target bus": target, "Susceptance (S)": susceptance, **dict(more)}


def storage(more=()):
    rates = {"Maximum charge rate (MW)": 20, "Maximum discharge rate (MW)": 20}
    costs = {"Charge cost ($/MW)": 0, "Discharge cost ($/MW)": 0}
    return {"Bus": "b1", "Maximum level (MWh)": 100, **rates, **costs, **dict(more)}


def on_one_bus(load, units, more=(), step_min=60):
    parameters = {"Version": "0.4", "Time horizon (min)": step_min * len(load), "Time step (min)": step_min}
    return {"Parameters": parameters, "Buses": {"b1": {"Load (MW)": load}}, "Generators": units, **dict(more)}


def triangle(limits, outages=(), load=(100,)):
    """Of what b1 sends to b3, the direct line carries 3/4: its susceptance is 15, against two of 10 in a row."""
    units = {"cheap": thermal(0, 200, 10), "dear": thermal(0, 200, 30, bus="b3")}
    lines = {"l1": line("b1", "b2", 10), "l2": line("b2", "b3", 10), "direct": line("b1", "b3", 15, limits)}
    return on_one_bus(load, units) | {
        "Buses": {"b1": {"Load (MW)": 0}, "b2": {"Load (MW)": 0.0}, "b3": {"Load (MW)": list(load)}},
        "Transmission lines": lines,
        "Contingencies": {f"c{k}": {"Affected lines": [name]} for k, name in enumerate(outages)},
    }


def edited(instance, edits):
    """Each edit is a path of keys, joined by ">", and its new value."""
    instance = copy.deepcopy(instance)
    for path, value in edits.items():
        *parents, key = path.split(">")
        record = instance
        for parent in parents:
            record = record.setdefault(parent, {})
        record[key] = copy.deepcopy(value)
    return instance


def written(path, instance):
    path.write_text(json.dumps(instance), encoding="utf-8")
    return path


WHOLE = edited(
    triangle({NORMAL: 60, EMERGENCY: 70}, ["l1"], load=(100, 120)),
    {
        "SOURCE": "Made up",
        "Generators>cheap>Reserve eligibility": ["r1"],
        "Generators>wind": profiled([5, 10], 0),
        "Reserves>r1": {"Type": "spinning", "Amount (MW)": 10},
        "Storage units>s1": storage(),
        "Price-sensitive loads>p1": {"Bus": "b2", "Revenue ($/MW)": 20, "Demand (MW)": 5},
    },
)
_P, _G, _L, _S = "Parameters>", "Generators>cheap>", "Transmission lines>l1>", "Storage units>s1>"
_UNNAMED = {"Reserves": {"Spinning (MW)": 10}, f"{_G}Reserve eligibility": None}
# The edits that break WHOLE, words of the error, and the edits that its cure asks for. Without any, they are undone.
FAULTS = [
    ({"Interfaces": {"i1": {}}}, "the instance: 'Interfaces' is not known, and might change the result. Remove it", {}),
    ({f"{_G}Must run": True}, "Did you mean 'Must run?'?", {f"{_G}Must run": None, f"{_G}Must run?": True}),
    ({f"{_P}Version": "0.5"}, "'Version' is '0.5'. Write the instance in one of the formats 0.1 to 0.4", {}),
    ({f"{_P}Version": 0.4}, "'Version' has 0.4. Give a text in quotes", {}),
    ({f"{_P}Time horizon (min)": None}, "'Time horizon (h)' is missing. Add it", {f"{_P}Time horizon (h)": 2}),
    ({f"{_P}Time horizon (h)": 3}, "disagree. Keep one of them", {}),
    ({f"{_P}Time horizon (min)": 90}, "has 90 minutes. Give one or more whole steps of 60", {}),
    ({f"{_P}Time horizon (min)": 6e12}, "the limit. Shorten the horizon", {}),
    ({f"{_P}Time step (min)": 40}, "Give a divisor of 60", {}),
    ({f"{_P}Power balance penalty ($/MW)": [5, 6]}, "changes over time", {f"{_P}Power balance penalty ($/MW)": [5, 5]}),
    ({f"{_P}Power balance penalty ($/MW)": -1}, "Give a penalty above 0", {}),
    ({"Buses": {}}, "it has no bus. Add one", {}),
    ({"Buses": [1]}, "'Buses' has [1]. Give an object in braces", {}),
    ({"Buses>b3>Load (MW)": [1]}, "the bus 'b3': 'Load (MW)' has 1 values for 2 periods", {"Buses>b3>Load (MW)": 1}),
    ({"Buses>b3>Load (MW)": [1, "2"]}, 'has "2". Give a finite number, without quotes', {}),
    ({"Buses>b3>Load (MW)": [1, None]}, "has null. Give a finite number", {}),
    ({"Buses>b3>Load (MW)": float("nan")}, "has NaN. Give a finite number", {}),
    ({"Buses>b3>Load (MW)": 10**400}, "Give a finite number", {}),
    ({"Buses>b4>Load (MW)": 0}, "from the bus 'b4' to the bus 'b1'", {"Transmission lines>l4": line("b4", "b1", 1)}),
    ({f"{_L}Target bus": "B2"}, "the line 'l1': 'Target bus' names \"B2\", which the instance does not have. Did", {}),
    ({f"{_L}Target bus": "b1"}, "begins and ends at the same bus. Correct one end", {}),
    ({f"{_L}Susceptance (S)": 0}, "so it carries nothing. Correct that", {}),
    ({_L + NORMAL: 0}, "Give a limit above 0, or leave it out", {}),
    ({_L + NORMAL: 50, _L + PENALTY: 0}, "Give a penalty above 0", {_L + PENALTY: 5000}),
    ({_L + NORMAL: 50, _L + PENALTY: 9}, "Give all lines with a limit the same penalty", {_L + PENALTY: 5000}),
    ({"Contingencies>c0>Affected lines": ["l1", "l2"]}, "the contingency 'c0': the loss of 2 lines at once", {}),
    ({"Contingencies>c0>Affected lines": "l1"}, "Give a list in brackets", {}),
    ({"Contingencies>c1>Affected generators": ["dear"]}, "the contingency 'c1': the loss of a generator", {}),
    ({"Contingencies>c1>Affected units": ["dear"]}, "Remove the contingency", {}),
    ({"Generators": {}}, "it has no generator. Add one", {}),
    ({f"{_G}Type": "Hydro"}, "the generator 'cheap': 'Type' is 'Hydro'. Give 'Thermal' or 'Profiled'", {}),
    ({_G + MW: [-5, 200]}, "has -5. Give 0 or more", {}),
    ({_G + MW: [200, 0]}, "do not rise. Give them from the least output to the greatest", {}),
    ({_G + MW: [0, 100, 200]}, "has 3 values and", {_G + COST: [0, 1, 3]}),
    (
        {_G + MW: [0, [90, 99], 200], _G + COST: [0, 1, 9]},
        "Give it two points",
        {_G + MW: [0, [9, 8]], _G + COST: [0, 1]},
    ),
    ({_G + MW: [[0, 9], 200], f"{_G}Ramp up limit (MW)": 50}, "Remove its ramp", {f"{_G}Ramp up limit (MW)": None}),
    (
        {f"{_G}Startup delays (h)": [2, 4], f"{_G}Startup costs ($)": [1, 2]},
        "equal to",
        {f"{_G}Minimum downtime (h)": 2},
    ),
    ({_G + MW: [9, 200], f"{_G}Shutdown limit (MW)": 5}, "Raise one of them", {f"{_G}Initial power (MW)": 9}),
    ({f"{_G}Initial status (h)": None}, "'Initial status (h)' is missing", {}),
    ({f"{_G}Initial status (h)": 0}, "Give the hours on, or the hours off with a minus", {}),
    ({f"{_G}Initial status (h)": -1, f"{_G}Initial power (MW)": 5}, "no power", {f"{_G}Initial power (MW)": 0}),
    ({f"{_G}Must run?": "false"}, 'has "false". Give true or false', {f"{_G}Must run?": False}),
    ({f"{_G}Must run?": True, f"{_G}Commitment status": [None, False]}, "Remove one", {f"{_G}Must run?": None}),
    ({f"{_G}Reserve eligibility": ["r2"]}, "'Reserve eligibility' names \"r2\"", {}),
    ({f"{_G}Reserve eligibility": []}, "the reserve 'r1': no thermal generator may hold it", {}),
    ({"Reserves>r2": {"Type": "flexiramp", "Amount (MW)": 5}}, "the reserve 'r2': its 'Type' is 'flexiramp'", {}),
    ({**_UNNAMED, "Reserves>Up-flexiramp (MW)": 5}, "Remove that reserve", {"Reserves>Up-flexiramp (MW)": None}),
    ({**_UNNAMED, f"{_G}Provides spinning reserves?": [True, False]}, "Give one value for all periods", {}),
    ({"Generators>wind>Minimum power (MW)": 7}, "Lower the minimum", {"Generators>wind>Minimum power (MW)": 5}),
    ({f"{_S}Minimum charge rate (MW)": 1}, "the storage unit 's1': a 'Minimum charge rate (MW)' other than 0", {}),
    ({f"{_S}Maximum level (MWh)": [90, 100]}, "'Maximum level (MWh)' changes over time", {}),
    ({f"{_S}Maximum level (MWh)": 0}, "Give a level above 0", {}),
    ({f"{_S}Minimum level (MWh)": 10}, "Give a level from 10 to 100", {f"{_S}Initial level (MWh)": 10}),
    ({f"{_S}Last period maximum level (MWh)": 50}, "cannot be modelled. Remove it", {}),
    ({f"{_S}Charge efficiency": 90}, "Give a share above 0 and up to 1", {f"{_S}Charge efficiency": 0.9}),
    ({f"{_S}Charge cost ($/MW)": -1}, "Give 0 or more", {}),
    ({f"{_S}Loss factor": 0.9}, "Give at most 0.616", {f"{_S}Loss factor": 0.616}),
]
