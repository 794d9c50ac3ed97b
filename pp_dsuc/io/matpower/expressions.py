"""The arithmetic that case files use, on matrices. Nothing else of MATLAB is understood."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats, Ints

_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)"
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
# Each operator's binding power and its function.
_BINARY: dict[str, tuple[int, Any]] = {
    "+": (1, np.add),
    "-": (1, np.subtract),
    **dict.fromkeys(("*", ".*"), (2, np.multiply)),
    **dict.fromkeys(("/", "./"), (2, np.divide)),
    **dict.fromkeys(("^", ".^"), (4, np.power)),
}
_SIGN_POWER = 3
MOST_IN_RANGE = 10**6


class NotUnderstood(ValueError):
    pass


class Expression:
    """A reader of one piece of text. Every value is a matrix."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        found = _TOKEN.findall(text)
        self._spaced = [bool(space) for space, _ in found] + [True, True]
        self._tokens = [token for _, token in found] + ["", ""]
        self._at, self._variables, self._end = 0, variables, np.nan

    def value(self) -> Floats:
        result = self._range()
        self._expect("")
        return result

    def target(self) -> tuple[str, tuple[Ints, Ints]]:
        """The variable and the cells of `name(rows, columns)`."""
        name = self._take()
        cells = self._cells(self._variable(name))
        self._expect("")
        return name, cells

    def _take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1]

    def _accept(self, token: str) -> bool:
        found = self._tokens[self._at] == token
        self._at += found
        return found

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise NotUnderstood(f"{self._tokens[self._at] or 'its end'!r} is unexpected")

    def _range(self, in_row: bool = False) -> Floats:
        first = self._sum(0, in_row)
        if not self._accept(":"):
            return first
        last = self._sum(0, in_row).item()
        if not last - first.item() < MOST_IN_RANGE:
            raise NotUnderstood("a range is too long")
        return np.arange(first.item(), last + 1e-9)[None]

    def _sum(self, least_power: int, in_row: bool) -> Floats:
        left = self._operand(in_row)
        while (operator := self._tokens[self._at]) in _BINARY and _BINARY[operator][0] > least_power:
            # In a row, "1 -2" is two cells and "1 - 2" is one.
            if in_row and operator in "+-" and self._spaced[self._at] and not self._spaced[self._at + 1]:
                break
            power, function = _BINARY[self._take()]
            right = self._sum(power, in_row)
            scalars = (left.size == 1, right.size == 1)
            by_cell = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(operator, True)
            if not by_cell or not (any(scalars) or left.shape == right.shape):
                raise NotUnderstood(f"{operator!r} joins matrices that do not match cell by cell")
            left = function(left, right)
        return left

    def _operand(self, in_row: bool) -> Floats:
        token = self._take()
        if token in ("+", "-"):
            return self._sum(_SIGN_POWER, in_row) * (1 if token == "+" else -1)
        if token == "[":
            return self._row()
        if token == "(" or (token in _FUNCTIONS and token not in self._variables and self._accept("(")):
            inner = self._range()
            self._expect(")")
            return inner if token == "(" else _FUNCTIONS[token](inner)
        if re.match(r"\.?\d", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        matrix = self._variable(token)
        if self._tokens[self._at] == "(" and not (in_row and self._spaced[self._at]):
            return matrix[self._cells(matrix)]
        return matrix

    def _variable(self, name: str) -> Floats:
        value = self._variables.get(name, {**_CONSTANTS, "end": self._end}.get(name))
        if not isinstance(value, np.ndarray | float):
            raise NotUnderstood(f"{name or 'its end'!r} is no known number or matrix")
        return np.atleast_2d(value)

    def _row(self) -> Floats:
        cells = []
        while not self._accept("]"):
            cells.append(self._range(in_row=True))
            self._accept(",")
        return np.hstack(cells) if cells else np.empty((1, 0))

    def _cells(self, matrix: Floats) -> tuple[Ints, Ints]:
        self._expect("(")
        rows = self._subscript(matrix.shape[0])
        self._expect(",")
        columns = self._subscript(matrix.shape[1])
        self._expect(")")
        return rows[:, None], columns[None]

    def _subscript(self, size: int) -> Ints:
        if self._accept(":"):
            return np.arange(size)
        outer, self._end = self._end, float(size)
        places = self._range().ravel(order="F")
        self._end = outer
        if not ((places >= 1) & (places <= size) & (places == np.round(places))).all():
            raise NotUnderstood("a subscript lies outside the matrix")
        return places.astype(np.int64) - 1
