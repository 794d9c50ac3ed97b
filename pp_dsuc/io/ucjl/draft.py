"""The study while it is being read, to which each section of an instance adds its part."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Net


@dataclass(eq=False)
class Draft:
    """The format's costs, penalties and ramps are per period, and ours per hour: hence the divisions by `step_h`."""

    net: Net
    periods: int
    step_h: float
    buses: dict[str, int] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    _columns: dict[tuple[str, str], dict[int, Floats]] = field(default_factory=dict)
    _noted: dict[str, list[str]] = field(default_factory=dict)

    def follow(self, et: str, column: str, elements: Iterable[int], series: Iterable[Floats]) -> None:
        for element, values in zip(elements, series, strict=True):
            self._columns.setdefault((et, column), {})[int(element)] = np.broadcast_to(values, self.periods)

    def follow_changes(self, et: str, column: str, elements: Iterable[int], series: Iterable[Floats]) -> None:
        """For a column whose table already holds the values that are constant."""
        for element, values in zip(elements, series, strict=True):
            if len(values) > 1:
                self.follow(et, column, [element], [values])

    def add_linear_costs(
        self, et: str, elements: Sequence[int], slopes: Sequence[Floats], constants: Sequence[Floats] | None = None
    ) -> None:
        """Both are series, per period."""
        if not len(elements):
            return
        terms = {
            "cp1_eur_per_mw": [each / self.step_h for each in slopes],
            "cp0_eur": [each / self.step_h for each in constants or [np.zeros(1)] * len(elements)],
        }
        first = {column: [each[0] for each in series] for column, series in terms.items()}
        rows = pp.create_poly_costs(self.net, elements, et, check=False, **first)
        for column, series in terms.items():
            self.follow_changes("poly_cost", column, rows, series)

    def add_piecewise_costs(self, et: str, elements: Sequence[int], pieces: Sequence[list[list[float]]]) -> None:
        if len(elements):
            points = pd.Series(pieces, dtype=object)
            rows = pd.DataFrame({"power_type": "p", "element": elements, "et": et, "points": points})
            self.net.pwl_cost = (
                pd.concat([self.net.pwl_cost, rows], ignore_index=True) if len(self.net.pwl_cost) else rows
            )

    def note(self, name: str, text: str) -> None:
        """Elements with the same text share a note."""
        self._noted.setdefault(text, []).append(name)

    def notes(self) -> list[str]:
        return [
            f"{', '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}: {text}"
            for text, names in self._noted.items()
        ]

    def profiles(self) -> dict[tuple[str, str], pd.DataFrame]:
        return {
            key: pd.DataFrame(np.column_stack(list(columns.values())), columns=list(columns))
            for key, columns in self._columns.items()
        }
