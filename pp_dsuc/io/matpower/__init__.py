"""MATPOWER cases as pandapower nets."""

import warnings
from os import PathLike
from pathlib import Path

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.matpower.case import read_case
from pp_dsuc.io.matpower.network import build_net
from pp_dsuc.study.net.columns import NOTES_KEY


def from_matpower(path: str | PathLike[str]) -> Net:
    """Read a MATPOWER case as a pandapower net, with its costs and ramps.

    Parameters
    ----------
    path : str or path
        A .m file, which is parsed and never run, or a .mat file up to MATLAB's -v7.

    Returns
    -------
    pandapowerNet
        Its buses count from 0 in the file's order, and `net.bus.bus_number` holds the file's numbers.

    Raises
    ------
    InputError
        If the file is missing or no valid case, or has a statement that cannot be followed.

    Warns
    -----
    UserWarning
        If something had to be assumed or changed. It also shows in the notes of every schedule of the net.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pp_dsuc as uc
    >>> _ = Path("two.m").write_text('''
    ... mpc.version = '2';
    ... mpc.baseMVA = 100;
    ... mpc.bus = [10 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 20 1 80 10 0 0 1 1 0 220 1 1.1 0.9];
    ... mpc.gen = [10 0 0 50 -50 1 100 1 150 20];
    ... mpc.branch = [10 20 0.002 0.02 0 200 0 0 0 0 1 -360 360];
    ... mpc.gencost = [2 0 0 2 45 0];
    ... ''')
    >>> uc.from_matpower("two.m").bus.bus_number.tolist()
    [10, 20]
    """
    case = read_case(Path(path))
    net = build_net(case)
    if case.notes:
        net[NOTES_KEY] = "\n".join(case.notes)
        warnings.warn(f"{path}: {' '.join(case.notes)}", stacklevel=2)
    return net
