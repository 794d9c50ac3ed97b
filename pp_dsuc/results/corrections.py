"""The islands' corrections as a Schedule's two tables, and back."""

from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Key
from pp_dsuc.model.branches import Offsets
from pp_dsuc.model.correction import Correction
from pp_dsuc.results.tables import CORRECTION_TYPES, OFFSET_TYPES, records
from pp_dsuc.study.build import Island


def as_records(index: pd.Index, islands: list[Island], corrections: list[Correction]) -> pd.DataFrame:
    rows = []
    for island, each in zip(islands, corrections, strict=False):
        rows += _rows(index, _keys(island), np.column_stack([each.loss_mw, each.demand_mw, each.rating_mw])[None])
    return records(rows, CORRECTION_TYPES, index)


def offset_records(index: pd.Index, islands: list[Island], corrections: list[Correction]) -> pd.DataFrame:
    rows = []
    for island, each in zip(islands, corrections, strict=True):
        rows += _rows(index, island.problem.branches.keys, np.array(each.intact))
    return records(rows, OFFSET_TYPES, index)


def from_records(index: pd.Index, island: Island, corrections: pd.DataFrame, offsets: pd.DataFrame) -> Correction:
    (values,) = _arrays(index, _keys(island), corrections)
    intact = Offsets(*_arrays(index, island.problem.branches.keys, offsets))
    return Correction(values[:, 0], values[:, 1], values[:, 2:], intact)


def _keys(island: Island) -> list[Key]:
    """Loss and demand go by the island's reference bus."""
    return [("bus", island.reference_bus), ("demand", island.reference_bus), *island.problem.branches.keys]


def _rows(index: pd.Index, keys: list[Key], values: Floats) -> list[tuple[Any, ...]]:
    """From values [column, t, key]."""
    periods = index.tolist()
    return [(periods[t], *keys[place], *values[:, t, place]) for t, place in np.argwhere(values.any(axis=0)).tolist()]


def _arrays(index: pd.Index, keys: list[Key], table: pd.DataFrame) -> Floats:
    places, numbers = {key: place for place, key in enumerate(keys)}, table.iloc[:, 3:].to_numpy(dtype=float)
    values = np.zeros((numbers.shape[1], len(index), len(keys)))
    for t, et, element, row in zip(index.get_indexer(table.period), table.et, table.element, numbers, strict=True):
        if (et, element) in places:
            values[:, t, places[et, element]] = row
    return values
