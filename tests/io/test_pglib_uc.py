import json

import pytest

import pp_dsuc as uc

COAL = {
    **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 100),
    **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_down_t0"), 2),
    **dict.fromkeys(("unit_on_t0", "time_up_t0", "power_output_t0", "must_run"), 0),
    "power_output_minimum": 10,
    "power_output_maximum": 100,
    "piecewise_production": [{"mw": 10, "cost": 300}, {"mw": 100, "cost": 2100}],
    "startup": [{"lag": 2, "cost": 500}],
}
INSTANCE = json.dumps({"time_periods": 2, "demand": [50, 61], "reserves": [5, 5], "thermal_generators": {"Coal": COAL}})


def read(folder, text):
    (folder / "day.json").write_text(text)
    return uc.from_pglib_uc(folder / "day.json")


def test_numbers_in_quotation_marks_are_numbers(tmp_path):
    quoted = read(tmp_path, json.dumps(json.loads(INSTANCE, parse_int=str)))
    assert quoted.net.gen.equals(read(tmp_path, INSTANCE).net.gen)
    assert quoted.profiles["load", "p_mw"][0].tolist() == [50, 61]


@pytest.mark.parametrize("value", ["null", "NaN", "Infinity"])
def test_a_gap_in_a_series_is_named(tmp_path, value):
    with pytest.raises(uc.InputError, match="demand has no number for period 2"):
        read(tmp_path, INSTANCE.replace("61", value))
