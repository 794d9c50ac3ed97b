"""A MATPOWER case as checked tables, from either kind of file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.io.files import check_file
from pp_dsuc.io.matpower.columns import MATRICES
from pp_dsuc.io.matpower.script import read_variables

MAY_BE_INFINITE = ("qm", "pm", "ra", "angm", "vmax", "vmin", "mu_", "lam_", "pc", "qc", "mbase", "apf")
# Fields that describe the case without changing its grid or its costs.
DESCRIPTIVE = (
    "version",
    "areas",
    "order",
    "success",
    "et",
    "iterations",
    "f",
    "bus_name",
    "gen_name",
    "gentype",
    "genfuel",
)


@dataclass(eq=False)
class Case:
    """Tables have MATPOWER's column names in lower case. Columns that name a bus hold its row."""

    path: Path
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    gencost: Floats
    texts: dict[str, list[str]]  # bus_name, gen_name and genfuel, where they are complete
    notes: list[str] = field(default_factory=list)

    def bus_numbers(self, rows: Any) -> list[int]:
        return self.bus.bus_i.to_numpy()[rows].astype(int).tolist()


def read_case(path: Path) -> Case:
    return case_from_fields(path, _read_mat(path) if path.suffix.lower() == ".mat" else read_variables(path))


def case_from_fields(path: Path, fields: dict[str, Any]) -> Case:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(
                f"{path} has no {name}, so it is no complete MATPOWER case. "
                f"Add it as the other parts are written, like mpc.{name}."
            )
    base_mva = _numbers(path, "baseMVA", fields["baseMVA"])
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise InputError(f"{path}: baseMVA is {base_mva.ravel()}. Give one number above 0.")
    tables = {name: _table(path, name, fields.get(name, [])) for name in MATRICES}
    _number_buses(path, tables)
    sizes = {"bus_name": len(tables["bus"]), "gen_name": len(tables["gen"]), "genfuel": len(tables["gen"])}
    texts = {name: [str(each).strip() for each in np.ravel(fields.get(name, []))] for name in sizes}
    case = Case(
        path,
        base_mva.item(),
        **tables,
        gencost=_numbers(path, "gencost", fields.get("gencost", [])),
        texts={name: each for name, each in texts.items() if len(each) == sizes[name]},
    )
    known = {"baseMVA", "gencost", *MATRICES, *DESCRIPTIVE}
    if unused := sorted({name.split(".")[0] for name in fields if not name.isupper()} - known):
        case.notes.append(f"These parts of the case are not used: {', '.join(unused)}.")
    return case


def _read_mat(path: Path) -> dict[str, Any]:
    check_file(path)
    try:
        content = scipy.io.loadmat(path, simplify_cells=True)
    except Exception as error:  # a damaged file raises many kinds
        raise InputError(f"{path} cannot be read ({error}). Save it in MATLAB with save(..., '-v7').") from error
    cases = {
        name: each for name, each in content.items() if isinstance(each, dict) and {"bus", "branch"} <= each.keys()
    }
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{path} holds several cases: {', '.join(cases)}. Save one alone, or name it mpc.")
    plain = {name: each for name, each in content.items() if not name.startswith("__")}
    return cases.get("mpc") or next(iter(cases.values()), plain)


def _numbers(path: Path, name: str, value: Any) -> Floats:
    try:
        return np.array(np.real(value), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{path}: {name} is no matrix of numbers. Make it one.") from None


def _table(path: Path, name: str, value: Any) -> pd.DataFrame:
    (columns, needed), matrix = MATRICES[name], _numbers(path, name, value)
    if matrix.size == 0:
        if name in ("bus", "gen"):
            raise InputError(f"{path}: the {name} matrix is empty. Give it at least one row.")
        matrix = np.zeros((0, needed))
    if matrix.shape[1] < needed:
        raise InputError(
            f"{path}: the {name} matrix has {matrix.shape[1]} columns. "
            f"Give it the {needed} that MATPOWER's format needs."
        )
    given = columns[: matrix.shape[1]]
    table = pd.DataFrame(matrix[:, : len(given)], columns=given).reindex(columns=columns, fill_value=0.0)
    for column in columns[:needed]:
        if not column.startswith(MAY_BE_INFINITE) and not (finite := np.isfinite(table[column])).all():
            row = int(finite.idxmin())
            raise InputError(
                f"{path}: {column.upper()} is {table[column][row]} in {name} row {row + 1}. Give a number."
            )
    return table


def _number_buses(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    numbers = pd.Index(tables["bus"].bus_i)
    if numbers.has_duplicates:
        raise InputError(f"{path}: there are two buses {numbers[numbers.duplicated()][0]:g}. Give each its own number.")
    if not (known := tables["bus"].bus_type.isin([1, 2, 3, 4])).all():
        raise InputError(f"{path}: bus {numbers[known.idxmin()]:g} has an unknown BUS_TYPE. Give 1, 2, 3 or 4.")
    for name, table in tables.items():
        for column in table.columns.intersection(["gen_bus", "f_bus", "t_bus"]):
            rows = numbers.get_indexer(table[column])
            if (rows < 0).any():
                row = int(np.argmin(rows))
                raise InputError(
                    f"{path}: {name} row {row + 1} is at bus {table[column][row]:g}, which the bus matrix lacks. "
                    "Correct the number, or add the bus."
                )
            table[column] = rows
