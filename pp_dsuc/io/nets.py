"""A net from a file of any kind that we read."""

import re
import warnings
from pathlib import Path

import pandapower as pp
import pandapower.networks

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net, check_net
from pp_dsuc.io.files import check_file, read_text
from pp_dsuc.io.matpower import from_matpower
from pp_dsuc.study.net.restoring import restore_types

PICKLES = (".p", ".pkl", ".pickle")


def pandapower_cases() -> list[str]:
    return [name for name in dir(pandapower.networks) if re.fullmatch(r"case_?[a-z]*\d\w*|GB\w*network|iceland", name)]


def read_net(path: Path) -> Net:
    suffix = path.suffix.lower()
    if path.name in pandapower_cases() and not path.is_file():
        return getattr(pandapower.networks, path.name)()
    if suffix in PICKLES:
        raise InputError(
            f"{path} is a pickle, which can run code and is not loaded. If you trust it, convert it with "
            "pandapower.to_json(pandapower.from_pickle(...), 'net.json')."
        )
    if suffix in (".m", ".mat"):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are in the net's notes
            return from_matpower(path)
    if suffix == ".json":
        return read_pandapower_json(path)
    if suffix == ".xlsx":
        return _read_pandapower_excel(path)
    raise InputError(f"{path} is of no known kind. Give a pandapower net (.json, .xlsx) or a MATPOWER case (.m, .mat).")


def read_pandapower_json(path: Path) -> Net:
    text = read_text(path)
    try:
        net = pp.from_json_string(text, convert=True)
        check_net(net)
    except Exception as error:  # pandapower's decoder raises many kinds
        raise InputError(
            f"{path} is no readable pandapower net ({error}). Write it with pandapower.to_json."
        ) from error
    return net


def _read_pandapower_excel(path: Path) -> Net:
    try:
        check_file(path)
        net = pp.from_excel(str(path))
        check_net(net)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is no readable pandapower net ({error}). Write it with pandapower.to_excel."
        ) from error
    restore_types(net)
    return net
