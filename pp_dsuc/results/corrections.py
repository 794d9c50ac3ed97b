"""What the AC check has taught about an island: loss that the formula misses, and rating that reactive power takes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.results.tables import CORRECTION_TYPES
from pp_dsuc.study.build import Island


@dataclass(frozen=True, eq=False)
class Correction:
    loss_mw: Floats  # [t], added
    rating_mw: Floats  # [t, l], taken off

    @staticmethod
    def none(problem: Problem) -> "Correction":
        return Correction(np.zeros(problem.shape[0]), np.zeros(problem.branches.rating_mw.shape))

    def applied_to(self, problem: Problem) -> Problem:
        return replace(
            problem,
            losses=replace(problem.losses, constant=problem.losses.constant + self.loss_mw),
            branches=replace(problem.branches, rating_mw=problem.branches.rating_mw - self.rating_mw),
        )


def as_records(index: pd.Index, islands: list[Island], corrections: list[Correction]) -> pd.DataFrame:
    """A loss goes by its island's reference bus."""
    rows = []
    for island, correction in zip(islands, corrections, strict=False):
        keys = [("bus", island.reference_bus), *island.problem.branches.keys]
        values = np.column_stack([correction.loss_mw, correction.rating_mw])
        rows += [(index[t], *keys[place], values[t, place]) for t, place in np.argwhere(values)]
    return pd.DataFrame(rows, columns=list(CORRECTION_TYPES)).astype({**CORRECTION_TYPES, "period": index.dtype})


def from_records(index: pd.Index, island: Island, records: pd.DataFrame) -> Correction:
    places = {key: place for place, key in enumerate([("bus", island.reference_bus), *island.problem.branches.keys])}
    values = np.zeros((len(index), len(places)))
    for t, row in zip(index.get_indexer(records.period), records.itertuples(), strict=True):
        if (row.et, row.element) in places:
            values[t, places[row.et, row.element]] = row.correction_mw
    return Correction(values[:, 0], values[:, 1:])
