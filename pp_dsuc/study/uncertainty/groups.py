"""Dependence groups: setting them on a net, and reading them back."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Bools
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.dependence import check_dependence
from pp_dsuc.evidence.noise import Group, checked_correlation
from pp_dsuc.grid.elements import Key, Net, describe, select
from pp_dsuc.study.net.columns import write_cells
from pp_dsuc.study.net.injections import SIGN
from pp_dsuc.study.time.profiles import find_element
from pp_dsuc.study.uncertainty.models import UNCERTAIN_TABLES, uncertain_cells

COLUMN = "dependence_group"


def set_dependence(net: Net, element: Iterable[int], et: str | Sequence[str], dependence: Any) -> None:
    """Make uncertain elements a group that moves together.

    An element is in at most one group. The group is independent of all other inputs, unless the option `dependence` is
    "perfect" or "unknown".

    Parameters
    ----------
    net : pandapowerNet
        The net, which is changed in place.
    element : list of int
        The members' indices. Each must have an uncertainty already.
    et : str or list of str
        One table for all of them, or a table for each.
    dependence : str or array_like or DataFrame or None
        "independent"; "perfect", for all at the same quantile; "opposite", for each against the one before it;
        "unknown", to cover any dependence; a correlation matrix, for a Gaussian copula; or None to take the elements
        out of their groups. A DataFrame is labelled by the elements' indices or names. Any other matrix is in the
        order of `element`.

    Raises
    ------
    InputError
        If an element is missing, listed twice or not uncertain, or the dependence is no such word or valid matrix.

    Examples
    --------
    Two loads whose errors cancel need no reserve beyond that for their losses:

    >>> import scipy.stats
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, [0, 1], "load", scipy.stats.uniform(80, 40))
    >>> uc.set_dependence(net, [0, 1], "load", "opposite")
    >>> float(uc.run_uc(net, solver="milp").reserve_up_mw.sum(axis=1).max()) < 1
    True
    """
    indices = np.atleast_1d(np.array(element if np.isscalar(element) else list(element), dtype=object)).tolist()
    tables = [et] * len(indices) if isinstance(et, str) else list(et)
    if len(tables) != len(indices):
        raise InputError(
            f"There are {len(indices)} elements and {len(tables)} tables. Give one et, or one per element."
        )
    keys = [
        (table, int(select(net, index, table, UNCERTAIN_TABLES)[0]))
        for table, index in zip(tables, indices, strict=True)
    ]
    for place, key in enumerate(keys):
        if key in keys[:place]:
            raise InputError(f"{describe(net, *key)} is in the group twice. Name it once.")
        if dependence is not None and key[1] not in uncertain_cells(net, key[0]):
            raise InputError(f"{describe(net, *key)} has no uncertainty to be dependent. Call set_uncertainty first.")
    if isinstance(dependence, str):
        check_dependence(dependence)
    elif dependence is not None:
        dependence = checked_correlation(_in_order(net, keys, dependence), len(keys)).tolist()
    # Each member holds its place and its own row, so the group survives reindexing and the loss of members.
    name = hashlib.sha256(repr((keys, dependence)).encode()).hexdigest()[:8]
    for place, (table, index) in enumerate(keys):
        cell = {
            "group": name,
            "place": place,
            "dependence": dependence[place] if isinstance(dependence, list) else dependence,
        }
        write_cells(net, table, index, {COLUMN: None if dependence is None else json.dumps(cell)}, (COLUMN,))


def _in_order(net: Net, keys: list[Key], matrix: Any) -> Any:
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    tables = {et for et, _ in keys}
    cure = "Label its rows and columns alike by the group's elements, or give .to_numpy() in the order of `element`."
    if len(tables) > 1:
        cure = "They are of several tables, so give .to_numpy() in the order of `element`."
    if len(tables) > 1 or set(matrix.index) != set(matrix.columns):
        raise InputError(f"The labels of the correlation matrix cannot be matched to elements. {cure}")
    label_of = {find_element(net, keys[0][0], label, "The correlation matrix"): label for label in matrix.columns}
    for key in keys:
        if key[1] not in label_of:
            raise InputError(f"{describe(net, *key)} is not in the correlation matrix. {cure}")
    labels = [label_of[index] for _, index in keys]
    return matrix.loc[labels, labels]


def read_groups(net: Net, keys: list[Key], dependence: str) -> tuple[tuple[Group, ...], Bools]:
    """The groups, whose members are places in `keys`, and each input's side where it runs against others.

    A side comes from the element's place among all that were set, so it stays when some of them are absent.
    """
    uncertain = [(et, index) for et in UNCERTAIN_TABLES for index in sorted(uncertain_cells(net, et))]
    texts = {key: net[key[0]].at[key[1], COLUMN] for key in uncertain if COLUMN in net[key[0]]}
    texts = {key: text for key, text in texts.items() if not pd.isna(text) and str(text).strip()}
    place_of = {key: place for place, key in enumerate(key for key in uncertain if key not in texts)}
    found: dict[str, list[tuple[int, int, Any]]] = {}
    groups, is_merged = [], False
    try:
        for j, key in enumerate(keys):
            if key in texts:
                cell = json.loads(texts[key])
                place_of[key] = int(cell["place"])
                found.setdefault(cell["group"], []).append((cell["place"], j, cell["dependence"]))
        for members in found.values():
            places, own, rows = zip(*sorted(members), strict=True)
            key = keys[own[0]]
            if is_merged := len(set(places)) < len(places):
                break
            kind = (
                rows[0] if isinstance(rows[0], str) else checked_correlation(np.array(rows)[:, list(places)], len(own))
            )
            groups.append(Group(np.array(own), kind))  # type: ignore[arg-type]
    except (ValueError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{describe(net, *key)}: its {COLUMN} column cannot be read. Set it with set_dependence."
        ) from None
    if is_merged:
        raise InputError(
            f"{describe(net, *key)}: two groups of dependent inputs have the same mark, as after merge_nets, and "
            "cannot be told apart. Call set_dependence again for each of them."
        )
    if dependence == "perfect" and len({SIGN[et] for et, _ in keys}) == 1:
        # Such a group is simply a part of the rest, which is tighter than assuming nothing between them.
        groups = [each for each in groups if len(each.members) > 1 and str(each.dependence) != "perfect"]
    return tuple(groups), np.array([place_of[key] % 2 == 1 for key in keys], dtype=bool)
