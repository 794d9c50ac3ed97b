"""The cure for a pack that does not fit into memory."""

from dataclasses import replace
from unittest import mock

from following import example, holds, pair

from pp_dsuc.solvers.common.settings import SETTINGS


def too_many_wolves(refused, _):
    with mock.patch("pp_dsuc.solvers.gwo.pack.SETTINGS", replace(SETTINGS, most_genes=11)):
        with refused("or fewer") as caught:
            holds(pair(), solver="gwo", iterations=5)
        holds(pair(), solver="gwo", iterations=5, wolves=example(caught, r"Use (\d+)"))
