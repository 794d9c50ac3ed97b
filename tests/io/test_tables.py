import datetime as dt

import openpyxl
import pandas as pd
import pytest
from builders import triangle

from pp_dsuc import InputError
from pp_dsuc.io.study_file import by_themselves
from pp_dsuc.io.tables import profiles
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.decisions import read_decisions
from pp_dsuc.io.tables.sources import Source
from pp_dsuc.study.time.periods import step_hours

LOAD = [950.5, 1200.0, 1010.25]


def read_total_load(path, conventions):
    return by_themselves(profiles.read_total_load(Source(file=path), conventions))


def read_profile(path, *given):
    return by_themselves(profiles.read_profile(Source(file=path), *given))


@pytest.fixture
def read(tmp_path):
    def read(content, **conventions):
        path = tmp_path / "load.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_total_load(path, Conventions(**conventions))[0]

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_encodings(read, encoding):
    assert read("März\r\nStunde;Last\r\n1;950,5\r\n2;1200\r\n3;1010,25\r\n".encode(encoding)).tolist() == LOAD


@pytest.mark.parametrize(
    "text",
    [
        "950.5\n1200\n1010.25",
        "950,5\n1200\n1010,25\n",
        "load\n950,5\n1.200,0\n1.010,25\n",
        "load\n950.5\n1,200.0\n1,010.25\n",
        "1,950.5\n2,1200\n3,1010.25\n",
        "0\n950.5\n1200\n1010.25\n",
        "Load in kW\nhour,load\n1,950500\n2,1200000\n3,1010250\nSource: ours\n",
        "hour,Load MW w/o PV\nHE01,950.5\nHE02,1200\nHE03,1010.25\n",
        "time,LoadGW\nhh:mm,GW\n00:00,0.9505\n01:00,1.2\n02:00,1.01025\n",
        "hour,load\n0-1,950.5\n1-2,1200\n2-3,1010.25\n",
        "1 950.5\n2 1200\n3 1010.25\n",
        "hour   load\n1   950.5\n2   1200\n3   1010.25\n",
        ",load\n0,950.5\n1,1200\n2,1010.25\n",
        ",0\n0,950.5\n1,1200\n2,1010.25\n",
        "Load forecast, 2026\n\n HOUR , Load (MW) \n1, 950.5\n\n2, 1200\n,\n3, 1010.25\n,\n",
        "Exported,2026-01-31\nhour,load\nh,MW\n1,950.5\n2,1200\n3,1010.25\n",
        "2026 forecast\nBedarf\n950.5\n1200\n1010.25\n",
        'sep=;\nload;t\n"950,5";1\n1 200;2\n1\xa0010,25;3\n',
        "# by hand\n# hour,load\n1,950.5\n2,1200\n3,1010.25\n",
        "hour\tload_kw\n1\t950500\n2\t1.2e6\n3\t1010250\n",
        "hour,load,price\n1,950.5 MW,3\n2,1200 MW,4\n3,1010.25 MW,5\n",
        'hour,load\n3,"1,010.25"\n2,"1,200"\n1,950.5\n',
    ],
)
def test_ordinary_forms_give_the_clean_result(read, text):
    series = read(text)
    assert series.tolist() == pytest.approx(LOAD)
    assert step_hours(series.index, None) == 1


@pytest.mark.parametrize(
    "times",
    [
        ("2026-03-14T23:30:00", "2026-03-15T00:00:00", "2026-03-15T00:30:00"),
        ("14.03.2026 23:30", "14.03.2026 24:00", "15.03.2026 00:30"),
        ("14/03/26 23:30", "15/03/26 00:00", "15/03/26 00:30"),
        ("3/14/2026 11:30 PM", "3/15/2026 12:00 AM", "3/15/2026 12:30 AM"),
        ("14-Mar-2026 23:30", "15-Mar-2026 00:00", "15-Mar-2026 00:30"),
        ("2026/03/14 23:30", "2026/03/15", "2026/03/15 0:30"),
        ("202603142330", "202603150000", "202603150030"),
        ("46095.979167", "46096", "46096.020833"),
        ("14.03.2026 23:30 - 15.03.2026 00:00", "15.03.2026 00:00 - 15.03.2026 00:30", "15.03.2026 00:30 - x 01:00"),
    ],
)
def test_date_spellings(read, times):
    series = read("Time,Load\n" + "".join(f"{time},{load}\n" for time, load in zip(times, LOAD, strict=True)))
    assert series.index.tolist() == pd.date_range("2026-03-14 23:30", periods=3, freq="30min").tolist()


@pytest.mark.parametrize(
    ("text", "step_h"),
    [
        ("time,load\n23:45,1\n00:00,2\n00:15,3\n", 0.25),
        ("hour,load\n0,1\n0.5,2\n1,3\n", 0.5),
        ("hour,load\n0,1\n2,2\n4,3\n", 2),
        ("hour,load\n23,1\n24,2\n1,3\n", 1),
        ("hour,load\n0030,1\n0100,2\n0130,3\n", 0.5),
        ("time (s),load\n0,1\n900,2\n1800,3\n", 0.25),
        ("hour,minute,load\n0,0,1\n0,30,2\n1,0,3\n", 0.5),
        ("day,period,load\n1,1,1\n1,2,2\n2,1,3\n", 1),
        ("date,hour,interval,load\n2026-03-14,1,1,1\n2026-03-14,1,2,2\n2026-03-14,2,1,3\n", 0.5),
        ("date,time,load\n2026-03-14,22:00,1\n,23:00,2\n,00:00,3\n", 1),
        ("minute,load\n0,1\n15,2\n30,3\n", 0.25),
        ("date;time;load\n14.03.2026;23:45;1\n15.03.2026;00:00;2\n15.03.2026;00:15;3\n", 0.25),
        ("Date,Hour Ending,Load\n2026-03-14,23,1\n2026-03-14,24,2\n2026-03-15,1,3\n", 1),
        ("Year,Month,Day,Period,Load\n2026,3,14,1,1\n2026,3,14,2,2\n2026,3,14,3,3\n", 1),
        ("time,load\n01/02/2026 23:00,1\n02/02/2026 00:00,2\n02/02/2026 01:00,3\n", 1),
        ("time,load\n2026-10-25 02:00+02:00,1\n2026-10-25 02:00+01:00,2\n2026-10-25 03:00+01:00,3\n", 1),
    ],
)
def test_time_columns_set_the_step(read, text, step_h):
    series = read(text)
    assert series.tolist() == [1, 2, 3]
    assert step_hours(series.index, None) == step_h


@pytest.mark.parametrize(
    ("text", "message", "convention", "first"),
    [
        ("load\n1,200\n1,350\n", "could mean 1.2 or 1200.*--decimal", {"decimal": "."}, (0, 1200)),
        ("t;load\n0;1.200\n1;1.350\n", "could mean 1.2 or 1200", {"decimal": ","}, (0, 1200)),
        ("load\n1.200\n950\n", "could mean 1.2 or 1200", {"decimal": ","}, (0, 1200)),
        (
            "time,load\n01/02/2026 00:00,5\n01/02/2026 01:00,6\n",
            "day or the month first",
            {"day_first": False},
            (pd.Timestamp("2026-01-02"), 5),
        ),
        (
            "time,load\n2026-03-29 00:00,5\n2026-03-29 01:00,6\n2026-03-29 03:00,7\n",
            "clocks may have changed",
            {"timezone": "Europe/Berlin"},
            (pd.Timestamp("2026-03-28 23:00Z"), 5),
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_it_is_stated(read, text, message, convention, first):
    with pytest.raises(InputError, match=message):
        read(text)
    assert next(iter(read(text, **convention).items())) == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hour,load\n", "no row of values"),
        ("load\nn/a\n5\n6\n", "line 2.*missing"),
        ("18O\n250\n300\n", "line 1.*no number"),
        ("Load, MW\n1,180\n1,250\n", "could mean"),
        ("180,250,340,220\n", "several columns that could be the total load"),
        ("hour,Actual Load (MW),Load Forecast (MW)\n1,5,5\n", "several columns that could be the total load"),
        ("time,load\n26-01-05 00:00,5\n", "no date like the others"),
        ("load\nabout 4\n5\n6\n", "line 2.*no number"),
        ("hour,load\n1,5\n2,\n3,6\n", "line 3, column 'load'.*missing"),
        ("hour,load\n1,5\n2,6\nTotal,11\n", "line 4.*'Total' is no number"),
        ("hour,load\n1,5\n2,6\n4,7\n", "2 is followed by 4"),
        ("hour,load\n1,5,5\n2,6,5\n", "more values than the header"),
        ("t;load\n1;5,5\n2;6.5\n3;7,5\n", "line 3.*does not use the decimal mark"),
        ("hour,a,b\n1,5,5\n2,6,5\n", "several columns that could be the total load.*'a', 'b'"),
        ("hour,load_pu\n1,0.5\n", "in pu. State --load-unit"),
        ("load\n" + "1\n" * 40_001, "over the limit"),
    ],
    ids=lambda each: each[:30],
)
def test_bad_tables_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("Monday")
    for row in (
        ["Forecast"],
        [],
        [None, "Time", "Load"],
        *([None, dt.time(0, 15 * k), mw] for k, mw in enumerate(LOAD)),
    ):
        sheet.append(row)
    book.save(path)
    frame = read_total_load(tmp_path / "book.xlsx#monday", Conventions())
    assert (frame[0].tolist(), step_hours(frame.index, None)) == (LOAD, 0.25)
    with pytest.raises(InputError, match="has the sheets Sheet, Monday. Name one"):
        read_total_load(path, Conventions())
    sheet["C5"] = "=C4*2"
    book.save(path)
    with pytest.raises(InputError, match=r"line 5.*'=C4\*2' is no number"):
        read_total_load(tmp_path / "book.xlsx#Monday", Conventions())


@pytest.mark.parametrize("header", ["1,0", "dear , CHEAP", "Dear (MW),gen 0", "gen_1,0.0"])
def test_columns_go_by_index_or_name(tmp_path, header):
    (tmp_path / "p.csv").write_text(f"{header}\n5,6\n7,8\n")
    frame = read_profile(tmp_path / "p.csv", triangle(), "gen", "max_p_mw", Conventions())
    assert frame.to_dict("list") == {1: [5, 7], 0: [6, 8]}


@pytest.mark.parametrize(
    ("header", "message"),
    [("time,Deer,0", "Did you mean 'Dear'"), ("time,,0", "no heading"), ("time,Dear,1", "two columns")],
)
def test_bad_element_columns(tmp_path, header, message):
    (tmp_path / "p.csv").write_text(f"{header}\n0,5,6\n1,7,8\n")
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / "p.csv", triangle(), "gen", "max_p_mw", Conventions())


def test_loads_that_happen_to_count_are_not_taken_for_hours(read):
    assert read("180,5\n181,2\n182,7\n").tolist() == [180.5, 181.2, 182.7]


@pytest.mark.parametrize(
    "layout",
    ["Datum;Netzlast\n13.04.2026;{}\n14.04.2026;{}", "Last;Datum\n{};13.4.26\n{};14.4.26", "load\n{}\n{}", "{}\n{}"],
)
@pytest.mark.parametrize(
    "form", ["1.{}.000,00", "1.{}.000", "1,{},000.0", "1,{},000", "1 {} 000", "1 {} 000,0", "1'{}'000", "1.{}.000 MW"]
)
def test_millions_with_separators_are_numbers(read, layout, form):
    assert read(layout.format(form.format(200), form.format(320))).tolist() == [1_200_000, 1_320_000]


@pytest.mark.parametrize("form", ["{}.2.2026", "0{}.02.26", "2026.02.0{}"])
def test_dates_with_points_stay_dates(read, form):
    series = read(f"Tag;Last\n{form.format(1)};1.200.000\n{form.format(2)};950")
    assert series.to_dict() == {pd.Timestamp("2026-02-01"): 1_200_000, pd.Timestamp("2026-02-02"): 950}


def test_an_accent_that_is_stored_apart_does_not_split_a_heading(read):
    """What was left of the word, "to", marked the times as ends."""
    assert read("To\u0302t,load\n2026-03-14 00:00,5\n2026-03-14 01:00,6").index[0] == pd.Timestamp("2026-03-14")


def test_a_table_in_a_code_fence(read):
    assert read("```csv\nhour,load\n1,950.5\n2,1200\n3,1010.25\n```\n").tolist() == LOAD


@pytest.mark.parametrize("header", ["Cheap,Dear", "gen 0,gen 1"])
def test_the_unit_above_a_dispatch_counts_for_every_heading(tmp_path, header):
    (tmp_path / "p.csv").write_text(f"Dispatch in kW\nhour,{header}\n1,50000,20000\n")
    assert read_decisions(tmp_path / "p.csv", triangle(), "p_mw", Conventions()).to_numpy().tolist() == [[50, 20]]


@pytest.mark.parametrize("heading", ["S\xfcd", "Su\u0308d"])
@pytest.mark.parametrize("name", ["S\xfcd", "Su\u0308d"])
def test_a_heading_finds_its_element_however_each_stores_an_accent(tmp_path, name, heading):
    net = triangle()
    net.gen.loc[1, "name"] = name
    (path := tmp_path / "p.csv").write_text(f"hour,{heading}\n1,5\n", encoding="utf-8")
    assert read_profile(path, net, "gen", "max_p_mw", Conventions()).to_dict("list") == {1: [5]}
    assert read_decisions(path, net, "p_mw", Conventions()).to_dict("list") == {("gen", 1): [5]}
