"""Files as system operators publish them, windows of them, and tables that differ in step or zone."""

import copy
import json
import re
import shlex
import sys
import zipfile

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, unit
from downloads import LAYOUTS, true_mw
from terminal import pp_dsuc

import pp_dsuc as uc

LOAD, WIND = ("load", "p_mw"), ("sgen", "p_mw")


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes the `files` and a study file with these keys, and reads it. The net is only copied, which is quicker."""
    net = one_bus(unit(0, 5000, 10))
    net.load["p_mw"] = 1000.0
    pp.create_sgens(net, [0, 0], 0.0, name=["North", "South"], max_p_mw=[60.0, 20.0])
    monkeypatch.setattr("pp_dsuc.io.study_file.read_net", lambda _: copy.deepcopy(net))
    monkeypatch.chdir(tmp_path)

    def read(tables, **keys):
        for name, text in tables.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        lines = [f"{key} = {toml(value)}" for key, value in {"net": "net.json", **keys}.items()]
        (tmp_path / "study.toml").write_text("\n".join(lines), encoding="utf-8")
        return uc.load_study(tmp_path / "study.toml")

    return read


def hourly(header, start, values, minutes=60):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min")
    return "\n".join([header, *(f"{time:%Y-%m-%d %H:%M},{value}" for time, value in zip(times, values, strict=True))])


@pytest.mark.parametrize("day", range(3), ids=["winter", "clocks forward", "clocks back"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_download_gives_the_true_power_at_the_true_time(study, name, day):
    layout = LAYOUTS[name]
    files = {"day_first": layout.zone[0] != "A"} | ({"timezone": layout.zone} if layout.needs_zone else {})
    read = study({"a.csv": layout.text(layout.days[day])}, load={"file": "a.csv", **layout.keys}, files=files)
    load, times = read.profiles[LOAD][0], layout.times(layout.days[day])
    assert load.index.tz_convert("UTC").tolist() == times.tz_convert("UTC").tolist()
    assert load.tolist() == pytest.approx([true_mw(each) for each in times])


@pytest.mark.parametrize("day", [0, 2], ids=["winter", "clocks back"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_cures_lead_from_a_bare_command_to_a_column_of_the_file(study, monkeypatch, name, day):
    """A column is never guessed: what comes out with no choice made is the true series."""
    layout, found = LAYOUTS[name], []
    study({"a.csv": layout.text(layout.days[day])})
    monkeypatch.setattr("pp_dsuc.runs.saving.run_and_save", lambda opened, *_: found.append(opened) or sys.exit(0))
    flags = ["--load", "a.csv"]
    while (outcome := pp_dsuc("run", "study.toml", *flags)).code:
        assert outcome.code == 2 and len(flags) < 10, outcome.err
        cure = re.search(r'--load-(column|where) "[^"]+"|--timezone|--day-first', outcome.err)[0]
        order = "--month-first" if layout.zone[0] == "A" else "--day-first"
        flags += {"--timezone": [cure, layout.zone], "--day-first": [order]}.get(cure, shlex.split(cure))
        if "Marine" in cure:  # which has no values
            flags[-1] = flags[-1].replace("Marine", "Solar")
    load = found[0].profiles[LOAD][0]
    assert len(load) == len(layout.times(layout.days[day]))
    if not any(flag.startswith("--load-") for flag in flags):
        assert load.tolist() == pytest.approx([true_mw(each) for each in layout.times(layout.days[day])])


@pytest.mark.parametrize("header", ["H{}", "HE{:02d}", "{}", "Hour {}"])
def test_a_day_in_each_row(study, header):
    rows = [",".join(["Date", *map(header.format, range(1, 25))])]
    rows += [",".join([f"2023-01-{17 + day}", *map(str, 700 + 24 * day + np.arange(24))]) for day in (0, 1)]
    load = study({"a.csv": "\n".join(rows)}, load="a.csv").profiles[LOAD][0]
    assert load.tolist() == list(range(700, 748))
    assert load.index[0] == pd.Timestamp("2023-01-17")
    assert (
        len(study({"a.csv": "\n".join(row.partition(",")[2] for row in rows[:2])}, load="a.csv").profiles[LOAD]) == 24
    )


def test_caisos_outlook_with_a_series_in_each_row(study):
    times = pd.date_range("2023-07-21", periods=289, freq="5min")
    rows = [
        ["Demand 07/21/2023", *times.strftime("%H:%M")],
        ["Day ahead forecast", *["900"] * 289],
        ["Demand", *map(str, range(700, 989))],
    ]
    tables = {"a.csv": "\n".join(map(",".join, rows))}
    with pytest.raises(uc.InputError, match="'Day ahead forecast', 'Demand'"):
        study(tables, load="a.csv")
    load = study(tables, load={"file": "a.csv", "column": "Demand"}).profiles[LOAD][0]
    assert (load.index.tolist(), load.tolist()) == (times[:288].tolist(), list(range(700, 988)))


@pytest.mark.parametrize("form", ["%H:%M", "%Y-%m-%d %H:%M"])
def test_the_midnight_that_closes_a_day_is_no_period_of_it(study, form):
    times = pd.date_range("2023-07-21", periods=289, freq="5min").strftime(form)
    tables = {
        "a.csv": "Time,Demand\n" + "\n".join(f"{time},{700 + k}" for k, time in enumerate(times)),
        "b.csv": "North\n" + "30\n" * 289,
    }
    read = study(tables, load="a.csv", profiles={"sgen.p_mw": "b.csv"})
    assert (read.profiles[LOAD][0].tolist(), len(read.profiles[WIND])) == (list(range(700, 988)), 288)
    assert ["00:00 of the next day" in note for note in read.notes] == [True]
    assert study(tables, load="a.csv", periods=289).profiles[LOAD][0].iloc[-1] == 988
    assert len(study(tables, load="a.csv", start=times[276]).profiles[LOAD]) == 12


@pytest.mark.parametrize(
    ("start", "rows", "minutes"), [("2023-07-21", 25, 60), ("2023-07-21", 577, 5), ("2023-07-21 00:05", 288, 5)]
)
def test_other_tables_keep_their_last_midnight(study, start, rows, minutes):
    read = study({"a.csv": hourly("time,load", start, [700] * rows, minutes)}, load="a.csv")
    assert (len(read.profiles[LOAD]), read.notes) == (rows, [])


def test_a_zip_of_daily_files_with_a_stamp_between_the_steps(study, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("20230118.csv", hourly("time,load", "2023-01-18", [900] * 3, 5))
        archive.writestr(
            "20230117.csv", hourly("time,load", "2023-01-17 23:45", [700] * 3, 5) + "\n2023-01-17 23:56,800"
        )
    assert study({}, load="a.zip").profiles[LOAD][0].tolist() == pytest.approx([700, 700, 780, 900, 900, 900])


def test_columns_go_to_elements_with_their_unit_and_factor(study):
    tables = {
        "mix.csv": hourly("time,Wind [MWh],Remarks", "2023-01-17", ["1000,calm", "2000,"], 15),
        "ninja.csv": '"# Units: time in UTC, other columns are capacity factors [0-1].",\n'
        + hourly("time,national", "2023-01-17", [0.5, 1]),
        "plant.csv": "# Units: electricity in kW\n" + hourly("time,North", "2023-01-17", [80, 8000]),
    }

    def wind(entry):
        return study(tables, profiles={"sgen.p_mw": entry}).profiles[WIND].to_dict("list")

    assert wind({"file": "mix.csv", "columns": {"Wind": "all"}, "factor": 0.01}) == {0: [30, 60], 1: [10, 20]}
    assert wind({"file": "ninja.csv", "columns": {"national": ["North", 1]}}) == {0: [30, 60], 1: [10, 20]}
    assert wind(["plant.csv", {"file": "plant.csv", "columns": {"North": "South"}, "unit": "W"}]) == {
        0: pytest.approx([0.08, 8]),
        1: pytest.approx([8e-5, 8e-3]),
    }
    with pytest.raises(uc.InputError, match="columns = "):
        wind("mix.csv")


def test_power_far_above_a_rating_is_questioned_once(study):
    read = study({"a.csv": "North,Remarks\n80,gusts\n50,"}, profiles={"sgen.p_mw": "a.csv"})
    (note,) = (each for each in read.run(solver="milp").notes if "rating" in each)
    assert note in read.notes
    assert 'sgen 0 ("North")' in note and "80 MW against 60 MW" in note


def test_a_window_takes_no_offence_at_the_rest_of_a_file(study):
    values = [700 + hour if hour != 100 else "N/A" for hour in range(240)]
    tables = {
        "a.csv": hourly("time,load", "2023-03-20", values),
        "b.csv": "North\n" + "\n".join(str(hour / 10) for hour in range(240)),
    }
    keys = {"load": "a.csv", "profiles": {"sgen.p_mw": "b.csv"}}
    read = study(tables, **keys, start="2023-03-21 06:00", periods=3)
    assert (read.profiles[LOAD][0].tolist(), read.profiles[WIND][0].tolist()) == ([730, 731, 732], [3, 3.1, 3.2])
    with pytest.raises(uc.InputError, match="line 102.*take the 100 rows before it with --start and --periods"):
        study(tables, **keys)
    assert len(study(tables, **keys, periods=100).profiles[LOAD]) == 100
    for start in ("2023-03-19", "2023-03-29 23:00", "2024-01-01"):
        with pytest.raises(uc.InputError, match="runs from 2023-03-20 00:00 to 2023-03-29 23:00"):
            study(tables, **keys, start=start, periods=2)
    with pytest.raises(uc.InputError, match="Write it like 2023-03-20 00:00"):
        study(tables, **keys, start="01/02/2023")


def test_tables_are_brought_to_the_step_and_the_zone_of_the_load(study):
    tables = {
        "a.csv": hourly("time,load", "2023-07-17 02:00", [700, 800, 900, 1000], 30),
        "b.csv": hourly("Time (UTC),North", "2023-07-16 23:45", range(12), 15),
        "c.csv": hourly("time,0", "2023-07-17 02:00", ["yes", "no"]),
    }
    keys = {"load": "a.csv", "profiles": {"sgen.p_mw": "b.csv", "sgen.in_service": "c.csv"}}
    with pytest.raises(uc.InputError, match="a.csv names no zone, but another table is in UTC.*--timezone"):
        study(tables, **keys)
    read = study(tables, **keys, files={"timezone": "Europe/Berlin"})
    assert read.profiles[WIND][0].tolist() == [1.5, 3.5, 5.5, 7.5]
    assert read.profiles["sgen", "in_service"][0].tolist() == [1, 1, 0, 0]
    assert "b.csv: its values, 15 minutes apart, are averaged over each period of 30 minutes." in read.notes
    coarse = study(tables, **keys, files={"timezone": "Europe/Berlin"}, options={"step_h": 2})
    assert [each[0].tolist() for each in coarse.profiles.values()] == [[850], [4.5], [0]]


def test_a_time_that_the_clocks_skip_is_not_dropped_with_its_value(study):
    tables = {"a.csv": hourly("time,load", "2023-03-26", [700, 710, 720, 730])}
    with pytest.raises(uc.InputError, match="line 4: the clocks skip.*Etc/GMT-1"):
        study(tables, load="a.csv", files={"timezone": "Europe/Berlin"})
    assert len(study(tables, load="a.csv", files={"timezone": "Etc/GMT-1"}).profiles[LOAD]) == 4


def test_a_history_can_be_a_download_with_remarks(study):
    forecast = 30 + 20 * np.sin(np.arange(400) / 7)
    actual = forecast + np.random.default_rng(0).uniform(-5, 5, 400)
    tables = {
        "f.csv": hourly("time,North,Remarks", "2023-01-01", [f"{each:.2f},checked" for each in forecast]),
        "a.csv": hourly("time,Wind (kW)", "2023-01-01", (1000 * actual).round()),
    }
    history = [{"et": "sgen", "forecast": "f.csv", "actual": {"file": "a.csv", "columns": {"Wind": "North"}}}]
    read = study(tables | {"w.csv": "North\n30\n35"}, history=history, profiles={"sgen.p_mw": "w.csv"})
    assert 2 < read.run(solver="milp").reserve_up_mw.sum(axis=1).max() < 9


@pytest.mark.parametrize("name", [name for name, layout in LAYOUTS.items() if not layout.needs_zone])
def test_a_stated_zone_only_shows_the_times_of_a_file_that_has_its_own(study, name):
    layout = LAYOUTS[name]
    files = {"day_first": layout.zone[0] != "A", "timezone": "Asia/Tokyo"}
    read = study({"a.csv": layout.text(layout.days[2])}, load={"file": "a.csv", **layout.keys}, files=files)
    assert read.profiles[LOAD].index.tolist() == layout.times(layout.days[2]).tz_convert("Asia/Tokyo").tolist()


def test_rows_in_no_order_keep_their_midnight(study):
    header, *rows = hourly("time,load", "2026-01-31", range(100, 148)).splitlines()
    rows.insert(22, rows.pop(0))
    assert study({"a.csv": "\n".join([header, *rows])}, load="a.csv").profiles[LOAD][0].tolist() == [*range(100, 148)]


def test_times_of_day_go_on_the_day_of_the_study(study):
    tables = {
        "a.csv": hourly("time (UTC),load", "2026-01-31", [100] * 48),
        "b.csv": "Time,North\n" + "\n".join(f"{k // 2:02}:{k % 2 * 30:02},{k}" for k in range(48)),
    }
    read = study(tables, load="a.csv", start="2026-02-01 06:00", periods=2, profiles={"sgen": {"p_mw": "b.csv"}})
    assert read.profiles[WIND][0].tolist() == [12.5, 14.5]


def test_a_change_of_step_is_named_and_either_side_can_be_taken(study):
    later = hourly("", "2026-01-31 06:00", [200] * 24, minutes=15)
    tables = {"a.csv": hourly("time,load", "2026-01-31", [100] * 6) + later}
    with pytest.raises(uc.InputError, match="changes from 60 to 15 minutes at 2026-01-31 06:00.*--start"):
        study(tables, load="a.csv")
    assert study(tables, load="a.csv", periods=6).profiles[LOAD][0].tolist() == [100] * 6
    assert study(tables, load="a.csv", start="2026-01-31 06:00").profiles[LOAD][0].tolist() == [200] * 24


@pytest.mark.parametrize(("heading", "mw", "is_questioned"), [("DE_wind_profile", 30, False), ("wind", 0.5, True)])
def test_a_share_of_the_rating_is_known_or_questioned(study, heading, mw, is_questioned):
    source = {"file": "a.csv", "columns": {heading: "North"}}
    read = study({"a.csv": hourly(f"time,{heading}", "2026-01-31", [0.5] * 2)}, profiles={"sgen": {"p_mw": source}})
    assert read.profiles[WIND][0].tolist() == [mw] * 2
    assert any("far below the rating" in note for note in read.notes) == is_questioned


@pytest.mark.parametrize(("zone", "hour"), [("UTC", 22), ("Europe/Paris", 22), ("Etc/GMT-1", 23)])
def test_a_heading_in_cet_is_not_taken_for_another_zone(study, zone, hour):
    read = study({"a.csv": hourly("Time (CET),load", "2026-07-01", [100] * 2)}, load="a.csv", files={"timezone": zone})
    assert read.profiles[LOAD].index[0].tz_convert("UTC").hour == hour


@pytest.mark.parametrize("other", ["Load factor", "Load (%)", "Share of total", "Demand price"])
@pytest.mark.parametrize("heading", ["MW", "Power", "System load"])
def test_a_ratio_beside_the_load_is_not_taken_for_it(study, other, heading):
    read = study({"a.csv": hourly(f"time,{other},{heading}", "2026-01-31", ["0.7,700", "0.8,800"])}, load="a.csv")
    assert read.profiles[LOAD][0].tolist() == [700, 800]


@pytest.mark.parametrize(
    "header", ["Load factor,Wind MW,North", "Load factor,Export,North (MW)", "Residual load,Load forecast,Actual load"]
)
def test_the_suggested_column_is_the_likeliest_load(study, header):
    with pytest.raises(uc.InputError, match=re.escape(f'--load-column "{header.split(",")[-1]}"')):
        study({"a.csv": hourly(f"time,{header}", "2026-01-31", ["0.7,20,700"] * 2)}, load="a.csv")


def test_a_load_factor_alone_is_no_power(study):
    with pytest.raises(uc.InputError, match="'Load factor' is in pu"):
        study({"a.csv": hourly("time,Load factor", "2026-01-31", [0.7, 0.8])}, load="a.csv")
