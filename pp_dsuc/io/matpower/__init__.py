"""MATPOWER cases as pandapower nets."""

import warnings
from os import PathLike
from pathlib import Path

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.matpower.case import read_case
from pp_dsuc.io.matpower.network import build_net
from pp_dsuc.study.net.columns import NOTES_KEY


def from_matpower(path: str | PathLike[str]) -> Net:
    """Reads a MATPOWER case (.m or .mat). The file is parsed, never executed.

    Buses count from 0 in the file's order, and `net.bus.bus_number` holds the file's numbers. Whatever had
    to be assumed or changed is raised as a warning, and shows in the notes of every schedule of the net.
    """
    case = read_case(Path(path))
    net = build_net(case)
    if case.notes:
        net[NOTES_KEY] = "\n".join(case.notes)
        warnings.warn(f"{path}: {' '.join(case.notes)}", stacklevel=2)
    return net
