"""On a made-up system of three buses in the published layout."""

import shutil

import numpy as np
import pandas as pd
import pytest
from builders import problem_of
from terminal import pp_dsuc

import pp_dsuc as uc

BUSES = """Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,V Mag,V Angle,MW Shunt G,MVAR Shunt B,Area,Zone
101,Ash,138,Ref,30,5,1,0,0,0,1,1
102,Birch,138,PV,90,10,1,0,0,0,1,1
201,Cedar,230,PQ,50,5,1,0,0,0,2,2
"""
BRANCHES = """UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio
A1,101,102,0.003,0.02,0.01,175,190,200,0
A2,102,201,0.002,0.08,0,400,500,600,1.015
"""
STORAGE = "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\nBat,Bat_head,0.04,0.01,head\n"
THERMAL = {
    "PMin MW": 40,
    "PMax MW": 200,
    "Min Up Time Hr": 4,
    "Min Down Time Hr": 2,
    "Ramp Rate MW/Min": 2,
    "Start Time Warm Hr": 5,
    "Start Time Cold Hr": 9,
    "Start Heat Hot MBTU": 100,
    "Start Heat Warm MBTU": 200,
    "Start Heat Cold MBTU": 300,
    "Non Fuel Start Cost $": 7,
    "Non Fuel Shutdown Cost $": 0,
    "Fuel Price $/MMBTU": 2,
    "VOM": 1,
    "Output_pct_0": 0.2,
    "Output_pct_1": 0.5,
    "Output_pct_2": 1,
    "HR_avg_0": 12000,
    "HR_incr_1": 8000,
    "HR_incr_2": 10000,
}
PLANTS = {"WIND": "wind", "PV": "pv", "RTPV": "rtpv", "Hydro": "hydro", "CSP": "Natural_Inflow"}


def write_series(path, times, per_day, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    calendar = {"Year": times.year, "Month": times.month, "Day": times.day}
    pd.DataFrame({**calendar, "Period": np.arange(len(times)) % per_day + 1, **columns}).to_csv(path, index=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_rts_data(tmp_path_factory.mktemp("rts") / "RTS_Data")


def write_rts_data(root):
    rng = np.random.default_rng(0)
    (source := root / "SourceData").mkdir(parents=True)
    for name, text in (("bus", BUSES), ("branch", BRANCHES), ("storage", STORAGE)):
        (source / f"{name}.csv").write_text(text)
    common = {"MW Inj": 0, "MVAR Inj": 0, "QMax MVAR": 90, "QMin MVAR": -90, "V Setpoint p.u.": 1, "PMin MW": 0}
    units = [{"GEN UID": f"Coal{bus}", "Bus ID": bus, "Unit Type": "STEAM", **THERMAL} for bus in (101, 102)]
    units += [{"GEN UID": name, "Bus ID": 102, "Unit Type": name.upper(), "PMax MW": 60} for name in PLANTS]
    battery = {"PMax MW": 10, "Pump Load MW": 10, "Storage Roundtrip Efficiency": 81}
    units.append({"GEN UID": "Bat", "Bus ID": 201, "Unit Type": "STORAGE", **battery})
    pd.DataFrame([common | each for each in units]).to_csv(source / "gen.csv", index=False)
    series, hours = root / "timeseries_data_files", pd.date_range("2020-01-27", "2020-02-05 23:00", freq="h")
    wind = rng.uniform(20, 40, len(hours))
    for name, file in PLANTS.items():
        write_series(series / name / f"DAY_AHEAD_{file}.csv", hours, 24, **{name: wind if name == "WIND" else 5})
    write_series(series / "Load" / "DAY_AHEAD_regional_Load.csv", hours, 24, **{"1": 160 + hours.hour, "2": 70})
    real = np.repeat(wind + np.where(hours.day == 28, -15, rng.uniform(-3, 3, len(hours))), 2)[:240]
    write_series(series / "WIND" / "REAL_TIME_wind.csv", hours.repeat(2)[:240], 48, WIND=real)
    return root


def test_units_loads_and_storage_equal_sums_by_hand(folder):
    study = uc.from_rts_gmlc(folder.parent, "2020-01-29")
    problem = problem_of(study.net, study.profiles, **study.options)
    units = problem.units
    assert study.profiles["load", "p_mw"].iloc[4].tolist() == pytest.approx([41, 123, 70])
    assert units.fuel.per_hour(np.full(problem.shape, 150.0))[0, 0] == pytest.approx(40 * 25 + 60 * 17 + 50 * 21)
    assert (units.tier_cost[0].tolist(), units.ramp_up_mw[0]) == ([207, 407, 607], 120)
    assert (problem.storage.initial_mwh[0], problem.storage.charge_efficiency[0]) == pytest.approx((10, 0.9))
    assert problem.demand_mw[0] == pytest.approx(230 - 2 * 5)  # less hydro and rooftop PV


@pytest.mark.slow
def test_the_day_itself_is_not_learned_from(folder):
    def learned_bias(date):
        study = uc.from_rts_gmlc(folder, date)
        planned = problem_of(study.net, study.profiles).inputs.forecast_mw[:, 0]
        return (planned - study.profiles["sgen", "p_mw"].iloc[:, 0]).mean()

    # The 28th is 15 MW short, and is one of the four other days with actuals for the 29th.
    assert learned_bias("2020-01-28") == pytest.approx(0, abs=1)
    assert learned_bias("2020-01-29") == pytest.approx(-15 / 4, abs=1)
    study = uc.from_rts_gmlc(folder, "2020-01-28")
    forecast = study.profiles["sgen", "p_mw"][0]
    assert (study.actuals["sgen", "p_mw"].WIND - forecast).tolist() == pytest.approx([-15] * 24)
    assert uc.from_rts_gmlc(folder, "2020-02-02").actuals is None


@pytest.mark.slow
def test_the_command_line_schedules_a_day(folder, tmp_path):
    outcome = pp_dsuc("run", folder, "--date", "2020-01-30", "--solver", "milp", "--out", tmp_path / "day")
    assert outcome.code == 0
    assert "Against the actuals" in outcome.out and "24 of 24" in outcome.out
    assert "date is None" in pp_dsuc("run", folder, "--out", tmp_path / "day").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("2021-01-01",), "does not cover 2021-01-01"), (("29.1.",), "date is"), (("2020-01-29", 1, [2]), "no real-time")],
)
def test_bad_requests_are_named(folder, arguments, message):
    with pytest.raises(uc.InputError, match=message):
        uc.from_rts_gmlc(folder, *arguments)


def test_reserve_products_come_from_their_table_and_their_series(folder, tmp_path):
    root = shutil.copytree(folder, tmp_path / "RTS_Data")
    units = pd.read_csv(root / "SourceData" / "gen.csv")
    units["Category"] = units["Unit Type"].map({"STEAM": "Coal", "PV": "Solar PV", "WIND": "Wind"})
    units.to_csv(root / "SourceData" / "gen.csv", index=False)
    (root / "SourceData" / "reserves.csv").write_text(
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Eligible Device SubCategories,Direction\n"
        'Spin_Up_R1,600,4.5,1,"(Coal,Solar PV,Wind)",Up\n'
        'Reg_Down,300,3,"(1,2)",(Coal),Down\nFlex_Up,1200,2,1,(Coal),Up\n'
    )
    series, hours = root / "timeseries_data_files" / "Reserves", pd.date_range("2020-01-28", periods=24, freq="h")
    write_series(series / "DAY_AHEAD_regional_Spin_Up_R1.csv", hours, 24, Spin_Up_R1=hours.hour / 4)
    by_day = {"Year": 2020, "Month": 1, "Day": 28, **{str(hour + 1): [hour % 3] for hour in range(24)}}
    pd.DataFrame(by_day).to_csv(series / "DAY_AHEAD_regional_Reg_Down.csv", index=False)
    study = uc.from_rts_gmlc(root, "2020-01-28", reserves=True)
    assert study.net.uc_reserve[["product", "direction", "response_min"]].values.tolist() == [
        ["Spin_Up", "up", 10],
        ["Reg_Down", "down", 5],
        ["Flex_Up", "up", 20],
    ]
    assert study.net.sgen.name[study.net.sgen.uc_reserve.notna()].tolist() == ["PV"]
    required = study.run(solver="milp", gap=0.05).reserves.groupby("name").required_mw.apply(list)
    assert required.to_dict() == {
        "Spin_Up_R1": pytest.approx(hours.hour / 4),
        "Reg_Down": pytest.approx(hours.hour % 3),
        "Flex_Up": pytest.approx([2] * 24),
    }
