"""A total is never added to its parts."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, unit

import pp_dsuc as uc

A, B, C = np.array([[310.4, 352.9, 401.3, 377.7], [95.2, 90.4, 131.8, 150.1], [48.3, 71.6, 60.9, 42.2]])
SHAPE = np.array([10.0, 11.0, 13.0, 12.0])
EVERY = 'load = { file = "a.csv", where = { zone = "*" } }'


@pytest.fixture
def read(tmp_path, monkeypatch):
    net = one_bus(unit(0, 5000, 10))
    pp.create_sgen(net, 0, 0.0, name="Park", max_p_mw=900.0)
    monkeypatch.setattr("pp_dsuc.io.study_file.read_net", lambda _: net)
    monkeypatch.chdir(tmp_path)

    def read(text):
        Path("study.toml").write_text(f'net = "net.json"\n{text}')
        study = uc.load_study("study.toml")
        return pytest.approx(next(iter(study.profiles.values()))[0].tolist()), " ".join(study.notes)

    return read


def frame_of(series):
    frame = pd.DataFrame(series).round(6)
    return frame.set_axis(pd.date_range("2026-01-15", periods=len(frame), freq="h", name="time"))


def wide(name="a.csv", **series):
    frame_of(series).to_csv(name)


def long(**series):
    frame_of(series).melt(var_name="zone", value_name="mw", ignore_index=False).to_csv("a.csv")


@pytest.mark.parametrize(
    ("parts", "totals"),
    [
        ({"A": A, "B": B}, {"X": A + B}),
        ({"A": 4 * SHAPE, "B": 7 * SHAPE}, {"X": 11 * SHAPE}),
        ({"A": A, "B": B, "C": C}, {"X": (A + B + C).round()}),
        ({"A": A.round(), "B": B.round(), "C": C.round()}, {"X": (A + B + C).round()}),
        ({"A": 9 * A, "B": 9 * B}, {"X": (9 * A + 9 * B).round(-1)}),
        ({"A": A, "B": B, "C": C}, {"X": B + C}),
        ({"A": A, "B": B, "C": C}, {"X": B + C, "Y": A + B + C}),
        ({"A": 2 * SHAPE, "B": 5 * SHAPE, "C": 11 * SHAPE}, {"X": 7 * SHAPE, "Y": 18 * SHAPE}),
        ({"A": A, "B": B}, {"X": A + B, "Y": A + B}),
        ({"A": A, "B": A}, {"X": 2 * A}),
        ({"A": A, "B": B, "Pumps": -C, "Idle": 0 * A}, {"X": A + B - C}),
        ({"A": [100.0], "B": [50.0]}, {"Total": [150.0]}),
        ({"A": A, "B": B}, {"Total": 1.03 * (A + B)}),
        ({"A": A}, {"RTO": 90 * B}),
        ({"A": A, "B": A}, {}),
        ({"A": A, "B": A, "C": 0 * A, "D": 0 * A}, {}),
        ({"A": A, "B": A, "C": 0.1 + 0 * A}, {}),
        ({"A": [10.0] * 3, "B": [20.0] * 3, "C": [30.0] * 3}, {}),
        ({name: share * SHAPE for share, name in enumerate("ABCDE", 1)}, {}),
        ({"A": SHAPE, "B": SHAPE, "C": 2 * SHAPE, "D": 2 * SHAPE}, {}),
        ({"A": A, "B": B, "C": A + B + C / 9}, {}),
        ({"A": A, "Total": C}, {}),
    ],
)
def test_all_series_are_added_but_for_totals(read, parts, totals):
    long(**totals, **parts)
    load, notes = read(EVERY)
    assert np.sum(list(parts.values()), axis=0).tolist() == load
    assert [name for name in totals | parts if f"{name!r} is the total of" in notes] == list(totals)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_regions_and_their_total_among_thirty_zones(read, seed):
    rng, day = np.random.default_rng(seed), 1 + 0.2 * np.sin(np.arange(24) / 4)
    exact = rng.uniform(100, 9000, (30, 1)) * (day + rng.normal(0, 0.02, (30, 24)))
    zones = {f"Z{number}": each.round(1) for number, each in enumerate(exact)}
    long(**zones)
    assert exact.round(1).sum(axis=0).tolist() == read(EVERY)[0]
    long(
        **zones,
        East=exact[:4].sum(axis=0).round(1),
        West=exact[4:12].sum(axis=0).round(1),
        X=exact.sum(axis=0).round(1),
    )
    assert exact.round(1).sum(axis=0).tolist() == read(EVERY)[0]


def test_a_gap_outside_the_window_does_not_hide_a_total(read):
    long(A=[*A[:3], np.nan], B=B, X=A + B)
    assert (A + B)[:3].tolist() == read(f"periods = 3\n{EVERY}")[0]


def entries(form, *names):
    return f"load = [{', '.join(form.replace('?', name) for name in names)}]"


@pytest.mark.parametrize(
    ("write", "text"),
    [
        (long, 'load = { file = "a.csv", where = { zone = ["A", "B", "C", "X"] } }'),
        (long, 'load = { file = "a.csv", where = { zone = ["X", "B"] } }'),
        (long, entries('{ file = "a.csv", where = { zone = "?" } }', "A", "X")),
        (long, entries('{ file = "a.csv", where = { zone = "?" } }', "*", "X")),
        (wide, entries('{ file = "a.csv", column = "?" }', "X", "C")),
        (wide, 'profiles.sgen.p_mw = { file = "a.csv", columns = { A = "Park", X = "Park" } }'),
    ],
)
def test_a_total_that_is_named_beside_a_part_is_refused(read, write, text):
    write(A=A, B=B, C=C, X=A + B + C)
    with pytest.raises(uc.InputError, match="'X' is a total that holds"):
        read(text)


def test_totals_of_different_parts_and_a_total_less_a_part_are_fine(read):
    long(A=A, B=B, C=C, X=A + B, Y=A + B + C)
    assert (A + B + C).tolist() == read('load = { file = "a.csv", where = { zone = ["X", "C"] } }')[0]
    wide(A=A, B=B, X=A + B)
    text = 'load = [{ file = "a.csv", column = "X" }, { file = "a.csv", column = "B", factor = -1 }]'
    assert A.tolist() == read(text)[0]


def test_a_total_in_another_file_and_unit_is_refused_in_profiles_and_history(read):
    wide(A=A, B=B)
    wide("b.csv", **{"Park (kW)": 1000 * (A + B)})
    both = '[{ file = "a.csv", columns = { A = "Park", B = "Park" } }, "b.csv"]'
    for text in (f"profiles.sgen.p_mw = {both}", f'history = [{{ et = "sgen", forecast = "b.csv", actual = {both} }}]'):
        with pytest.raises(uc.InputError, match="b.csv: .* is a total that holds"):
            read(text)


def test_columns_of_one_element_each_keep_their_unit_and_their_gaps(read):
    Path("a.csv").write_text("time,A (MW),B (MWh)\n00:00,10,1\n00:15,20,2")
    text = 'profiles.sgen.p_mw = { file = "a.csv", columns = { A = "Park", B = "Park" } }'
    assert read(text)[0] == [14, 28]
    Path("a.csv").write_text("time,A (MW),B (MWh)\n00:00,10,1\n00:15,,2")
    with pytest.raises(uc.InputError, match=r"line 3, column 'A \(MW\)'"):
        read(text)


def test_a_series_is_one_however_its_accents_are_stored(read):
    Path("a.csv").write_text("hour,zone,mw\n1,S\xfcd,5\n1,Ost,9\n2,Su\u0308d,6\n2,Ost,9", encoding="utf-8")
    assert read('load = { file = "a.csv", where = { zone = "Su\\u0308d" } }')[0] == [5, 6]
