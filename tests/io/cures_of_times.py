"""Cures for a table's times, for tables that do not fit together, and for the window."""

from functools import partial
from unittest import mock

from cure_desk import LOAD, PLAIN, case, load, opened, quoted, study, timed, total_load, write

DAY = timed("time,load", "2026-01-31 12:00", LOAD)
WIND = 'profiles.sgen.p_mw = "w.csv"\n'
WINDOW = "with --start and --periods, or with `start` and `periods` in the study file"
ZONE = "with --timezone, or as `timezone` under [files]"


def _in_window(text, start, periods, more=""):
    """Both ways to state it give the same."""
    found = load(text, f'--start "{start}" --periods {periods}', more=more)
    assert found == load(text, more=f'start = "{start}"\nperiods = {periods}\n{more}')
    return found


def _in_zone(text, zone, more=""):
    found = load(text, f"--timezone {zone}", more=more)
    assert found == load(text, more=f'{more}[files]\ntimezone = "{zone}"')
    return found


@case
def cells_that_are_no_times(desk):
    clock = "time,load\n00:00,100\n01:00,110\n02:00,120\n"
    desk.mend(load, clock.replace("01:00", "one"), "Correct or remove the row", ("one", "01:00"))
    desk.mend(load, clock + "Sum,330\n", "Correct or remove the row", ("Sum,330\n", ""))
    desk.mend(load, DAY + "Sum,330\n", "or remove the row", ("Sum,330\n", ""))
    text = "time,load\n31.01.2026 12:00,100\n31.01.2026 13:00,110\nlater,120\n"
    desk.mend(load, text, "no date like the others", ("later", partial(quoted, r"Write it as (.*?),")))
    text = "Year,Month,Day,Period,Load\n2026,2,28,1,100\n2026,2,30,2,110\n2026,2,28,3,120\n"
    desk.mend(load, text, "no such date. Correct it", ("30", "28"))
    desk.mend(load, PLAIN.replace("2,", "inf,"), "no period. Correct it", ("inf", "2"))


@case
def only_some_offsets(desk):
    text = DAY.replace("12:00", "12:00+01:00")
    everywhere = (text, DAY.replace(":00,", ":00+01:00,"))
    desk.mend(load, text, "Give it to all of them or to none", ("+01:00", ""), everywhere)


@case
def day_or_month_first(desk):
    text = DAY.replace("2026-01-31", "01/02/2026")
    desk.refusal("--day-first or --month-first, or as `day_first` under [files]", load, text)
    for flag, value, start in (("--day-first", "true", "2026-02-01"), ("--month-first", "false", "2026-01-02")):
        flags = f'--start "{start} 12:00"'
        assert load(text, f"{flag} {flags}") == load(text, flags, more=f"[files]\nday_first = {value}") == LOAD


@case
def too_many_periods(desk):
    with mock.patch("pp_dsuc.io.tables.aligning.MOST_PERIODS", 2):
        for text, start in ((DAY, "2026-01-31 13:00"), (PLAIN, 2), ("100\n110\n120", 1)):
            desk.refusal(f"Take a part {WINDOW}", load, text)
            assert _in_window(text, start, 2) == LOAD[1:]


@case
def series_of_unlike_length(desk):
    def added(text):
        write("a.csv", "90\n100\n105")
        write("b.csv", text)
        return total_load(study('load = ["a.csv", "b.csv"]'))

    desk.mend(added, "10\n10\n", "Give all the same rows", ("10\n10\n", "10\n10\n15"))


@case
def a_table_without_a_zone_beside_one_with(desk):
    write("w.csv", timed("Time (UTC),North", "2026-01-31 11:00", [1, 2, 3]))
    message = desk.refusal(ZONE, load, DAY, more=WIND)
    assert _in_zone(DAY, "Europe/Berlin", WIND) == LOAD
    write("w.csv", timed("Time (UTC),North", "2026-01-31 11:00", [1, 2, 3, 4]))
    assert load(DAY, keys=quoted(r'timezone = "\w+"', message), more=WIND) == LOAD


@case
def no_time_to_find_the_start_in(desk):
    def with_wind(text):
        write("w.csv", text)
        return load(DAY, "--periods 1", more=WIND)

    times = ("North\n1\n2", timed("time,North", "2026-01-31 12:00", [1, 2]))
    desk.mend(with_wind, "North\n1\n2", "no time column to find the start in. Give it one", times, gives=[100])


@case
def counted_periods_with_a_gap(desk):
    text = "period,load\n1,100\n2,110\n4,130\n"
    desk.mend(load, text, "fill or drop rows", ("4,130", "3,120\n4,130"), gives=[*LOAD, 130])
    assert load(text.replace("4,130\n", "")) == LOAD[:2]


@case
def a_table_that_does_not_cover_the_study(desk):
    write("w.csv", timed("time,North", "2026-01-31 13:00", [1, 2]))
    message = desk.refusal(
        f"Add the rows that it lacks, or take a part that all tables have {WINDOW}", load, DAY, more=WIND
    )
    assert _in_window(DAY, quoted(r"runs from (.*?) to", message), 2, WIND) == LOAD[1:]
    write("w.csv", timed("time,North", "2026-01-31 12:00", [0, 1, 2]))
    assert load(DAY, more=WIND) == LOAD


@case
def a_time_that_the_clocks_skip(desk):
    for zone, day, hours in (("Europe/Berlin", "2026-03-29", "+1"), ("America/Chicago", "2026-03-08", "-6")):
        text, row = timed("time,load", f"{day} 01:00", LOAD), f"{day} 02:00,110\n"
        message = desk.mend(
            partial(load, flags=f"--timezone {zone}"), text, "remove the row", (row, ""), gives=[100, 120]
        )
        assert f"which is UTC{hours}" in message
        assert _in_zone(text, quoted(r"Etc/GMT[-+]\d+", message)) == LOAD
    text = timed("Time (CET/CEST),load", "2026-03-29 00:00", LOAD)
    assert "Etc" not in desk.mend(load, text, "Correct or remove the row", ("02:00", "03:00"))


@case
def a_step_that_changes(desk):
    text = timed("time,load", "2026-01-31 09:00", [100] * 4) + timed("", "2026-01-31 13:00", [110] * 8, 15)
    change = quoted(r"minutes at (.*?)\.", desk.refusal(f"Take the part before or after that {WINDOW}", load, text))
    assert _in_window(text, "2026-01-31 09:00", 4) == [100] * 4
    assert _in_window(text, change, 8) == [110] * 8


@case
def a_gap_or_a_double_row(desk):
    for row in ("2026-01-31 17:00,150\n", "2026-01-31 12:00,100\n"):
        desk.mend(load, DAY + row, f"Mend the rows, or take another part {WINDOW}", (DAY + row, DAY))
        assert _in_window(DAY + row, "2026-01-31 13:00", 2) == LOAD[1:]


@case
def a_gap_at_night(desk):
    text = "time,load\n2026-03-29 00:00,100\n2026-03-29 01:00,110\n2026-03-29 03:00,120\n"
    assert ZONE in desk.mend(load, text, "Otherwise mend the rows", ("03:00", "02:00"))
    assert _in_zone(text, "Europe/Berlin") == LOAD


@case
def a_missing_value(desk):
    desk.mend(load, DAY.replace("100", "n/a"), "Fill it in.", ("n/a", "100"))
    text = DAY.replace("120", "n/a")
    desk.mend(load, text, f"Fill it in, or take the 2 rows before it {WINDOW}", ("n/a", "120"))
    assert _in_window(text, "2026-01-31 12:00", 2) == LOAD[:2]
    text = timed("time,load", "2026-03-29", [100, 110, "", 120])
    desk.refusal("If the clocks skip that hour, nothing is missing", load, text)
    assert _in_zone(text, "Europe/Berlin") == LOAD


@case
def a_missing_value_in_a_finer_table(desk):
    write("w.csv", timed("time,North", "2026-01-31 12:00", [1, 1, 1, 1, 1, ""], 30))
    periods = quoted(r"take the (\d+)", desk.refusal("periods before it", load, DAY, more=WIND))
    assert _in_window(DAY, "2026-01-31 12:00", periods, WIND) == LOAD[:2]


@case
def a_start_that_does_not_fit(desk):
    for text in (DAY, PLAIN, "time,load\n00:00,100\n01:00,110\n02:00,120\n"):
        example = quoted(r"like (.*),", desk.refusal("in quotation marks", load, text, "--start noon"))
        assert _in_window(text, example, 3) == LOAD
    desk.refusal("Leave the zone out", load, DAY, "--start 2026-01-31T13:00+01:00")
    assert load(DAY, "--start 2026-01-31T13:00") == LOAD[1:]
    for flags in ("--start 7", "--start 2 --periods 3"):
        desk.refusal("Choose a start among those, and no more periods than follow it", load, PLAIN, flags)
    assert _in_window(PLAIN, 2, 2) == LOAD[1:]


@case
def a_window_of_nothing(desk):
    write("study.toml", 'net = "net.json"\nperiods = 2')
    write("a.csv", PLAIN)
    desk.refusal("Give it a table of total load with --load", opened, "study.toml")
    assert total_load(opened("study.toml --load a.csv")) == LOAD[:2]
