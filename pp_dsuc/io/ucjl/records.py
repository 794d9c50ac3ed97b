"""The JSON objects of an instance, whose values are checked as they are taken."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Record:
    """A key without a default is required. As in UnitCommitment.jl, null stands for a key that is left out.

    A series has the shape [t], or [1] if it is the same in all periods.
    """

    place: str
    data: Mapping[str, Any]
    periods: int = 1

    def refuse(self, cause: str, cure: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}. {cure}")

    def has(self, key: str) -> bool:
        return self.data.get(key) is not None

    def allow(self, keys: Iterable[str]) -> None:
        if unknown := sorted(key for key in self.data.keys() - keys if self.has(key)):
            self.refuse(
                f"{unknown[0]!r} is not known, and might change the result",
                f"Remove it or correct it. {did_you_mean(unknown[0], keys)}",
            )

    def value(self, key: str, default: Any = None) -> Any:
        if self.has(key):
            return self.data[key]
        if default is None:
            self.refuse(f"{key!r} is missing", "Add it, as UnitCommitment.jl's format asks.")
        return default

    def part(self, key: str, place: str) -> "Record":
        if not isinstance(data := self.value(key, {}), dict):
            self._mistyped(key, data, "an object in braces")
        return Record(place, data, self.periods)

    def elements(self, key: str, kind: str) -> dict[str, "Record"]:
        section = self.part(key, f"the section {key!r}")
        return {name: section.part(name, f"the {kind} {name!r}") for name in section.data}

    def text(self, key: str, default: str | None = None) -> str:
        if not isinstance(text := self.value(key, default), str):
            self._mistyped(key, text, "a text in quotes")
        return text

    def items(self, key: str, default: list[Any] | None = None) -> list[Any]:
        if not isinstance(items := self.value(key, default), list):
            self._mistyped(key, items, "a list in brackets")
        return items

    def position(self, key: str, known: Mapping[str, int]) -> int:
        return self._position(key, self.value(key), known)

    def positions(self, key: str, known: Mapping[str, int]) -> list[int]:
        return list(dict.fromkeys(self._position(key, name, known) for name in self.items(key, [])))

    def number(self, key: str, default: float | None = None, least: float = -np.inf) -> float:
        """For a value that cannot change here, though the format may allow that."""
        series = self.series(key, default, least)
        if len(series) > 1:
            self.refuse(f"{key!r} changes over time, which cannot be modelled", "Give one value for all periods.")
        return float(series[0])

    def numbers(self, key: str, default: list[float]) -> Floats:
        return self._checked(key, self.items(key, default), 0.0)

    def series(self, key: str, default: float | None = None, least: float = -np.inf) -> Floats:
        """It may be infinite where its default is."""
        return self._series(key, self.value(key, default), least, default == np.inf)

    def curve(self, key: str, least: float = -np.inf) -> Floats:
        """[point, t or 1]."""
        points = self.items(key)
        if not any(isinstance(point, list) for point in points):
            return self._checked(key, points, least)[:, None]
        return np.array(np.broadcast_arrays(*(self._series(key, point, least) for point in points)))

    def flags(self, key: str, default: float) -> Floats:
        """A series of 1 for true, 0 for false and the default for null."""
        given = self.data.get(key)
        flags = given if isinstance(given, list) else [given]
        if wrong := [flag for flag in flags if flag not in (None, True, False)]:
            self._mistyped(key, wrong[0], "true or false")
        return self._by_period(key, given, np.array([default if flag is None else flag for flag in flags], dtype=float))

    def _series(self, key: str, given: Any, least: float, may_be_infinite: bool = False) -> Floats:
        values = self._checked(key, given if isinstance(given, list) else [given], least, may_be_infinite)
        return self._by_period(key, given, values)

    def _by_period(self, key: str, given: Any, values: Floats) -> Floats:
        if not isinstance(given, list):
            return values
        if len(values) != self.periods:
            self.refuse(
                f"{key!r} has {len(values)} values for {self.periods} periods",
                "Give one for each period, or a single value without brackets.",
            )
        return values[:1] if (values == values[0]).all() else values

    def _checked(self, key: str, values: list[Any], least: float, may_be_infinite: bool = False) -> Floats:
        for value in values:
            if type(value) not in (int, float) or not (abs(value) < 1e100 or (may_be_infinite and value == np.inf)):
                self._mistyped(key, value, "a finite number, without quotes")
            if value < least:
                self._mistyped(key, value, f"{least:g} or more")
        return np.array(values, dtype=float)

    def _position(self, key: str, name: Any, known: Mapping[str, int]) -> int:
        if not isinstance(name, str) or name not in known:
            hint = did_you_mean(name, known, 5) if known else "Remove it."
            self.refuse(f"{key!r} names {_shown(name)}, which the instance does not have", hint)
        return known[name]

    def _mistyped(self, key: str, value: Any, wanted: str) -> NoReturn:
        self.refuse(f"{key!r} has {_shown(value)}", f"Give {wanted}.")


def _shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else f"{text[:40]}..."
