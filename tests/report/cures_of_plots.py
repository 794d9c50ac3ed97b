"""The cures for what cannot be plotted."""

import pandas as pd
from following import SMALL, alone, choices, command, holds, offers, scheduled, suggestion, table, two_buses, two_hours
from matplotlib.figure import Figure

import pp_dsuc as uc
from pp_dsuc.validation.saved import load_ac_check, save_ac_check


def _axes():
    return Figure().subplots()


def prices_of_fixed_set_points(refused, _):
    search = {"solver": "gwo", "wolves": 5, "iterations": 5}
    with refused('They come with balance="reserve" and the default variant'):
        uc.plots.prices(scheduled(alone(), **search, balance="fixed", variant="plain"), _axes())
    uc.plots.prices(holds(alone(), **search, balance="reserve"), _axes())


def prices_of_a_given_dispatch(refused, _):
    with refused("This schedule has no prices") as caught:
        uc.plots.prices(uc.evaluate(alone(), None, table(1), table(100), **SMALL), _axes())
    p_mw = None if offers(caught, "p_mw") else table(100)
    uc.plots.prices(uc.evaluate(alone(), None, table(1), p_mw, **SMALL, balance="reserve"), _axes())


def unknown_values(refused, _):
    with refused("There is no value") as caught:
        uc.plots.convergence(two_hours(), _axes(), "cost")
    uc.plots.convergence(two_hours(), _axes(), suggestion(caught))
    runs, simulation = uc.sweep(uc.Study(alone(), None, SMALL), workers=1), uc.simulate(two_hours(), 10)
    for plot, drawn in ((uc.plots.trials, runs), (uc.plots.frequencies, simulation)):
        with refused("Choose from") as caught:
            plot(drawn, _axes(), "?")
        for value in choices(caught):
            plot(drawn, _axes(), value)


def check_without_reactive_margins(refused, folder):
    holds(two_buses()).save(folder)
    save_ac_check(folder, uc.validate_ac(schedule := uc.load_schedule(folder)))
    file = folder / "ac_periods.csv"
    pd.read_csv(file).drop(columns=["reactive_up_mvar", "reactive_down_mvar"]).to_csv(file, index=False)
    with refused("Run validate_ac or pp-dsuc validate again"):
        uc.plots.reactive_margin(load_ac_check(folder, schedule), _axes())
    uc.plots.reactive_margin(uc.validate_ac(schedule), _axes())
    command("validate", folder)
    uc.plots.reactive_margin(load_ac_check(folder, schedule), _axes())
