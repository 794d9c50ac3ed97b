"""Cures for flags, for the tables of `evaluate`, and for the files that `init`, a sweep and a rolling run write."""

from functools import partial
from pathlib import Path
from unittest import mock

from cure_desk import LOAD, PLAIN, case, command, opened, quoted, total_load, write

import pp_dsuc as uc

ON = "hour,Coal,Gas\n1,1,0\n"


def _evaluated(commitment, p_mw=None, flags="", more=""):
    """The last of the tables that `pp-dsuc evaluate` would judge."""
    write("study.toml", f'net = "net.json"\n{more}')
    write("on.csv", commitment)
    write("p.csv", p_mw or "")
    with mock.patch.object(uc.Study, "evaluate", side_effect=StopIteration) as evaluate:
        try:
            command(f"evaluate study.toml on.csv {'--p-mw p.csv' * bool(p_mw)} {flags}")
        except StopIteration:
            return evaluate.call_args.kwargs["p_mw" if p_mw else "commitment"].to_numpy().tolist()


@case
def flags_of_the_load(desk):
    write("study.toml", 'net = "net.json"')
    write("a.csv", "hour,Zone,load\n1,North,100\n1,South,7\n")
    example = quoted(
        r"like (.*)\.", desk.refusal("Write it like", opened, "study.toml --load a.csv --load-where North")
    )
    desk.refusal("Name one with --load", opened, f"study.toml {example}")
    assert total_load(opened(f"study.toml {example} --load a.csv")) == [100]


@case
def values_to_vary(desk):
    example = quoted(r"like (.*), with", desk.refusal("Write it like", command, "sweep ieee30 --vary wind_mw=28,"))
    with mock.patch("pp_dsuc.runs.sweeps.run_sweep", side_effect=StopIteration) as run:
        try:
            command(f"sweep ieee30 {example}")
        except StopIteration:
            source, varied = run.call_args.args[:2]
    assert varied == {"wind_mw": [28, 56, 84]} and "wind_mw" in source.parameters


@case
def the_headings_of_a_commitment(desk):
    mend = partial(desk.mend, _evaluated, gives=[[1, 0]])
    mend(ON.replace("Coal", ""), "a unit's name, or one like gen 3", (",,", ",Coal,"), (",,", ",gen 0,"))
    mend("hour,Coal,Gas,gen 1\n1,1,0,0\n", "Keep one", (",gen 1\n1,1,0", "\n1,1"))
    mend("hour\n1\n", "Head each with a unit's name", ("hour\n1\n", ON), ("hour\n1\n", "gen 0,gen 1\n1,0"))
    mend("hour,Coal,Gas\n1,1,\n", "Write 1 for on or 0 for off", ("1,\n", "1,0\n"))


@case
def a_missing_status_among_words(desk):
    text = "hour,Coal,Gas\n1,on,off\n2,on,\n"
    desk.mend(_evaluated, text, "Write 1 for on or 0 for off", ("on,\n", "on,0\n"), gives=[[1, 0], [1, 0]])


@case
def the_unit_of_a_dispatch(desk):
    mend = partial(desk.mend, partial(_evaluated, ON), gives=[[100]])
    mend("hour,Coal (MWh)\n1,100\n", "Give power in MW", ("MWh", "MW"))
    assert "study file" not in mend("In MW or kW\nhour,Coal\n1,100\n", "like (MW)", ("Coal", "Coal (MW)"))


@case
def an_ambiguous_dispatch(desk):
    text, stated = "hour;Coal\n1;100,000\n", '[files]\ndecimal = ","'
    desk.refusal("with --decimal, or as `decimal` under [files]", _evaluated, ON, text)
    assert _evaluated(ON, text, "--decimal ,") == _evaluated(ON, text, more=stated) == [[100]]
    assert _evaluated(ON, "hour,Coal\n1,99.125\n", more=stated) == [[99.125]]  # as a saved schedule has it


@case
def a_new_study_in_the_way_of_files(desk):
    def init(flags):
        with mock.patch("pp_dsuc.io.template.read_net", lambda _: desk.net):
            command(f"init net.json {flags}")

    write("load.csv", PLAIN)
    message = desk.refusal("Name another folder with --out, or use it with", init, "")
    init("--out other")
    init(quoted(r"(--load .*)\.", message))
    assert total_load(uc.load_study("study.toml")) == LOAD
    desk.refusal("move it away", init, "--load load.csv")
    for name in ("units.csv", "study.toml"):
        Path(name).rename(f"old_{name}")
    init("--load load.csv")
    desk.refusal("cannot be written", init, "--out load.csv/study")
    init("--out third")


@case
def the_folder_of_a_sweep(desk):
    sweep = partial(uc.sweep, uc.Study(desk.net, LOAD, {"solver": "milp", "losses": "none"}), workers=1)
    sweep({"load_scale": [1]}, out="first")
    desk.refusal("Name another folder", sweep, {"reserve_mw": [5]}, out="first")
    assert len(sweep({"reserve_mw": [5]}, out="second")) == 1
    # The callers look first, so only a summary that goes in between gets this far.
    with mock.patch("pp_dsuc.io.sweep_folder.read_summary", return_value=None):
        desk.refusal("Name the sweep's folder", uc.write_report, "first")
    assert uc.write_report("first").is_file()


@case
def a_checkpoint(desk):
    def cost(file, load=LOAD):
        return round(uc.run_uc(desk.net, load, solver="milp", window_h=2, checkpoint=file).cost_eur)

    write("notes.txt", "mine")
    desk.mend(cost, "notes.txt", "Name another file", ("notes.txt", "run.jsonl"), gives=3300)
    desk.refusal("Delete it to start afresh", cost, "run.jsonl", [50, 50, 50])
    Path("run.jsonl").unlink()
    assert cost("run.jsonl", [50, 50, 50]) == 1500
