"""Cures for a table's file, its cells and its columns."""

import shutil
import zipfile
from functools import partial
from pathlib import Path
from unittest import mock

import openpyxl
import pytest
from builders import problem_of
from cure_desk import LOAD, PLAIN, case, load, opened, quoted, study, suggestion, total_load, wind, write

ZONES = "hour,zone,mw\n1,East,100\n1,West,7\n2,East,110\n2,West,5\n3,East,120\n3,West,6\n"
WITH_TOTAL = ZONES + "1,Both,107\n2,Both,115\n3,Both,126\n"
BOTH = [107, 115, 126]


def _named(name):
    return total_load(study(f'load = "{name}"'))


def _zip(**files):
    with zipfile.ZipFile("a.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)


def _book(name="a.xlsx", notes=False):
    book = openpyxl.Workbook()
    book.active.title = "Monday"
    for row in [["hour", "load"], *enumerate(LOAD, 1)]:
        book.active.append(row)
    if notes:
        book.create_sheet("Read me", 0).append(["Made up"])
    book.save(name)


@case
def a_folder_or_a_missing_file(desk):
    Path("data").mkdir()
    write("data/load.csv", PLAIN)
    desk.mend(_named, "data", "Name the file itself", ("data", "data/load.csv"))
    desk.mend(_named, "data/lod.csv", "Did you mean", ("lod.csv", suggestion))
    desk.mend(_named, "date/load.csv", "Check the path", ("date", "data"))


@case
def too_large_a_file(desk):
    longer = PLAIN + "4,130\n5,140\n" * 20
    for limit, size in (("files.MOST_BYTES", 200), ("tables.cells.MOST_ROWS", 5)):
        with mock.patch(f"pp_dsuc.io.{limit}", size):
            desk.mend(load, longer, "Split it", (longer, PLAIN))
    with mock.patch("pp_dsuc.io.files.MOST_UNPACKED_BYTES", 200):
        _zip(a=longer)
        desk.refusal("Split it", _named, "a.zip")
        _zip(a=PLAIN)
        assert _named("a.zip") == LOAD


@case
def a_locked_file(desk):
    read_bytes = Path.read_bytes

    def locked(path):
        if path.suffix == ".csv":
            raise PermissionError("in use")
        return read_bytes(path)

    with mock.patch.object(Path, "read_bytes", locked):
        desk.refusal("Close it in other programs", load, PLAIN)
    assert load(PLAIN) == LOAD


@case
def a_bad_zip_file(desk):
    write("a.zip", "PK")
    desk.refusal("Download it again", _named, "a.zip")
    _zip(a=PLAIN)
    assert _named("a.zip") == LOAD
    _zip(a=PLAIN, b=ZONES)
    desk.refusal("Unpack it, and name one file", _named, "a.zip")
    shutil.unpack_archive("a.zip")
    assert _named("a.csv") == LOAD


@case
def no_text(desk):
    desk.mend(load, PLAIN.replace("110", "110\0"), "Save it as text", ("\0", ""))


@case
def no_workbook_that_is_read(desk):
    write("a.csv", PLAIN)
    for name, words in (("a.ods", "Save the table as .xlsx or .csv"), ("a.xlsx", "Save it again as .xlsx, or as .csv")):
        write(name, "<html>")
        desk.refusal(words, _named, name)
    _book()
    assert _named("a.xlsx") == _named("a.csv") == LOAD


@case
def which_sheet(desk):
    _book(notes=True)
    desk.mend(_named, "a.xlsx", "Name one", ("a.xlsx", partial(quoted, r"as in (.*)\.")))
    desk.mend(_named, "a.xlsx#Mondy", "has no sheet", ("Mondy", suggestion))


@case
def a_quotation_mark_that_is_not_closed(desk):
    text = "hour,load,note\n" + '1,100,"cold\n' + f"2,110,{'x' * 70_000}\n3,120,{'x' * 70_000}\n"
    desk.mend(load, text, "Check its quotation marks", ('"cold', '"cold"'))


@case
def nothing_to_read(desk):
    desk.mend(load, "\n", "Give it a header and a row of values", ("\n", "load\n100"), gives=[100])
    desk.mend(load, "hour,load\n", "Put them below the header", ("load\n", "load\n1,100"), gives=[100])
    desk.mend(load, "hour\n1\n", "Give it one with the total load", ("hour\n1", "hour,load\n1,100"), gives=[100])


@case
def more_values_than_headings(desk):
    desk.mend(load, "hour,load\n1,100,5\n", "Give each column a heading", ("load", "load,price"), gives=[100])
    semicolons = ("hour,load\n1,", "hour;load\n1;")
    desk.mend(load, "hour,load\n1,100,5\n", "separate the columns by semicolons", semicolons, gives=[100.5])


@case
def several_of_aemos_tables(desk):
    other = "I,PRICE,ACTUAL,1,REGIONID,RRP\nD,PRICE,ACTUAL,1,SA1,50\n"
    rows = "".join(f"D,DEMAND,ACTUAL,1,SA1,2026/01/15 0{k}:00:00,{mw}\n" for k, mw in enumerate(LOAD))
    text = f"C,NEMP.WORLD\nI,DEMAND,ACTUAL,1,REGIONID,SETTLEMENTDATE,TOTALDEMAND\n{rows}{other}"
    desk.mend(load, text, "the report that has only the one you need", (other, ""))


@case
def a_cell_that_is_no_number(desk):
    desk.mend(load, PLAIN.replace("110", "11O"), "Correct it", ("11O", "110"))
    desk.mend(load, PLAIN + "Total,330\n", "remove the row if it is no data", ("Total,330\n", ""))
    desk.mend(load, PLAIN.replace("2,", "n/a,"), "missing ('n/a'). Fill it in", ("n/a", "2"))
    desk.mend(load, "hour;load\n1;100,0\n2;110.0\n3;120,0", "Use one mark", ("110.0", "110,0"), (",", "."))


@case
def a_cell_that_is_no_flag(desk):
    def flags(text):
        write("f.csv", text)
        return study('profiles.gen.in_service = "f.csv"').profiles["gen", "in_service"][0].tolist()

    desk.mend(flags, "Coal\ntrue\nbroken\n", "Write one of the two", ("broken", "false"), gives=[1, 0])


@case
def an_ambiguous_decimal_mark(desk):
    text = "hour;load\n1;1.200\n"
    desk.refusal("with --decimal, or as `decimal` under [files]", load, text)
    assert load(text, "--decimal ,") == [1200]
    assert load(text, more='[files]\ndecimal = "."') == [1.2]


@case
def which_column(desk):
    for header in ("Load factor,East,West", "Load factor,MW,MW", "Load factor,,West", 'Price,"A ""big"" one",West'):
        text = f"hour,{header}\n1,0.8,100,7\n2,0.9,110,5\n3,1,120,6\n"
        message = desk.refusal("Choose one with --load-column", load, text)
        assert load(text, quoted(r'--load-column "[^"]*"', message)) == LOAD
        assert load(text, keys=quoted(r'column = "[^"]*"', message)) == LOAD


@case
def a_column_that_fits_several_or_none(desk):
    def column(name, header="Load East,Load West"):
        return load(f"hour,{header}\n1,100,7\n2,110,5\n3,120,6\n", f'--load-column "{name}"')

    number = partial(quoted, r'like "(.*)"')
    desk.mend(column, "Load", "in full, or its number", ("Load", partial(quoted, r"columns '(.*?)'")), ("Load", number))
    desk.mend(partial(column, header="MW,MW"), "MW", "or its number", ("MW", number))
    desk.mend(column, "Load Eas", "has no column", ("Load Eas", suggestion))
    desk.mend(partial(column, header=",West"), "zzz", "Choose from", ("zzz", partial(quoted, r"from: (.*?),")))


@case
def which_rows(desk):
    without_values = ZONES.replace("1,East", "1,Sea,\n2,Sea,\n3,Sea,\n1,East")
    for text in (ZONES, ZONES.replace("zone", ""), without_values):
        message = desk.refusal("Choose one with --load-where", load, text)
        assert load(text, quoted(r'--load-where "[^"]*"', message)) == LOAD
        assert load(text, keys=quoted(r"where = {.*}", message)) == LOAD
    desk.refusal('Several are added up, and "*" means all', load, WITH_TOTAL)
    assert load(WITH_TOTAL, "--load-where zone=East --load-where zone=West") == BOTH
    assert load(WITH_TOTAL, "--load-where zone=*") == BOTH


@case
def rows_that_are_not_there(desk):
    def where(value):
        return load(ZONES, keys=f"where = {{ zone = {value} }}")

    desk.mend(where, '"Easd"', "no row has", ("Easd", suggestion))
    desk.mend(where, "[]", "Name a value", ("[]", '["East"]'))
    assert where('"*"') == BOTH


@case
def a_total_with_its_parts(desk):
    def where(keys):
        return load(WITH_TOTAL, keys=keys)

    keys, words = 'where = { zone = ["East", "West", "Both"] }', "Take either the total or its parts"
    message = desk.mend(where, keys, words, (', "Both"', ""), ('"East", "West", ', ""), gives=BOTH)
    assert where(f"{keys}, {quoted(r'check_totals = [a-z]+', message)}") == [2 * each for each in BOTH]


@case
def a_total_in_another_file(desk):
    for name, values in (("a", LOAD), ("b", [7, 5, 6]), ("c", BOTH)):
        write(f"{name}.csv", "\n".join(map(str, values)))
    text = 'load = ["a.csv", "b.csv", "c.csv"]'
    edit = ('"c.csv"', '{ file = "c.csv", check_totals = false }')
    desk.mend(lambda text: total_load(study(text)), text, "check_totals = false", edit, gives=[214, 230, 252])


@case
def no_active_power(desk):
    text = "hour,Q (Mvar),P (MW)\n1,5,100\n"
    desk.refusal("Choose a column of active power", load, text, "--load-column Q")
    assert load(text, "--load-column P") == [100]


@case
def two_units(desk):
    text = "Power (MW) and energy (MWh)\n" + PLAIN
    desk.mend(load, text, "Name one unit in its heading, like (MW)", (",load", ",load (MW)"))
    desk.refusal("with --load-unit, or as `unit` in the study file", load, text)
    assert load(text, "--load-unit MW") == load(text, keys='unit = "MW"') == LOAD
    text = text.replace(",load", ",North")
    desk.mend(wind, text, "like (MW), or state it as `unit`", ("North", "North (MW)"))
    assert wind(text, 'unit = "MW"') == LOAD


@case
def a_load_in_pu(desk):
    text = "hour,load_pu\n1,1.0\n2,1.1\n3,1.2\n"
    desk.refusal('--load-unit MW with --load-scale for its base, or `unit = "MW"` with a `factor`', load, text)
    scaled = opened("study.toml --load-unit MW --load-scale 100")
    assert problem_of(scaled.net, scaled.profiles).demand_mw.tolist() == pytest.approx(LOAD)
    assert load(text, keys='unit = "MW", factor = 100') == LOAD


@case
def column_and_columns_mixed_up(desk):
    keys = 'columns = { load = "Mill" }'
    desk.refusal("takes one `column`. For `columns`, give load.p_mw a profile", load, PLAIN, keys=keys)
    assert load(PLAIN, keys='column = "load"') == LOAD
    assert total_load(study(f'[profiles]\nload.p_mw = {{ file = "a.csv", {keys} }}')) == LOAD
    message = desk.refusal("in the place of `column`", wind, PLAIN, 'column = "load"')
    assert wind(PLAIN, quoted(r"columns = {.*}", message)) == LOAD


@case
def headings_that_name_no_element(desk):
    text = "hour,North,?\n1,100,7\n2,110,5\n3,120,6\n"
    desk.mend(
        wind, text.replace("North,?", ",South"), "an index or a name of net.sgen", (",,", ",3,"), (",,", ",North,")
    )
    desk.mend(wind, text.replace("?", "sgen 3"), "Keep one", (text.replace("?", "sgen 3"), "North\n100\n110\n120"))
    desk.mend(wind, "hour\n1\n", "Head each column", ("hour\n1", "3\n100"), ("hour\n1", "North\n100"), gives=[100])
    desk.mend(wind, text.replace("?", "Suoth"), "which columns to use", ("Suoth", suggestion))
    for element in ('"North"', "3"):
        assert wind(text, f'columns = {{ "North" = {element} }}') == LOAD


@case
def no_rating_to_share_by(desk):
    write("a.csv", "share\n0.5\n")
    desk.net.sgen.loc[3, ["max_p_mw", "p_mw"]] = float("nan")
    for et, name, index, rating in (("sgen", "North", 3, "max_p_mw"), ("load", "Mill", 1, "p_mw")):
        text = f'profiles.{et}.p_mw = {{ file = "a.csv", columns = {{ share = "{name}" }}, unit = "pu" }}'
        desk.refusal(f"Set its {rating}.", study, text)
        desk.net[et].loc[index, rating] = 80.0
        assert study(text).profiles[et, "p_mw"][index].tolist() == [40]
