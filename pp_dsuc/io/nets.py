"""pandapower's own file formats."""

from pathlib import Path

import pandapower as pp

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net, check_net


def read_pandapower_json(path: Path) -> Net:
    try:
        net = pp.from_json_string(path.read_text(encoding="utf-8"), convert=True)
        check_net(net)
    except Exception as error:  # pandapower's decoder raises many kinds
        raise InputError(
            f"{path} is no readable pandapower net ({error}). Write it with pandapower.to_json."
        ) from error
    return net
