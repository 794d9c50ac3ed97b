"""Finds a table's header, and reads its columns as numbers, flags or text."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import dropwhile
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.cells import Row, is_comment, read_rows
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.layouts import has_record_types, without_record_types
from pp_dsuc.results.frames import from_text

SAMPLE = 5000  # cells that tell what a long column is like
MISSING = {
    "",
    "-",
    "\u2013",
    "\u2014",
    "na",
    "n/a",
    "n/e",
    "nan",
    "null",
    "none",
    "<na>",
    "n.a.",
    "n.v.",
    "k.a.",
    "?",
    "missing",
}
TRUE = {"true", "yes", "y", "on", "x", "1", "1.0", "1,0", "wahr", "ja", "vrai", "verdadero"}
FALSE = {"false", "no", "n", "off", "0", "0.0", "0,0", "falsch", "nein", "faux", "falso"}
_UNIT = re.compile(
    r"[(\[]?([kMG]?Wh?|[kM]?var|h|hh:mm|hours?|min|-|(?:EUR|[\u20ac$])\S*|MW/h|pu|%)?[)\]]?", re.IGNORECASE
)


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?")


_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def key_of(label: object) -> str:
    """A heading without its letter case, spaces and punctuation: "Min up (h)" becomes min_up_h."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", str(label)).lower()))


@dataclass(eq=False)
class Table:
    path: Path
    header: list[str]  # empty text where a column has no heading
    lines: list[int]
    columns: list[list[Any]]
    delimiter: str
    conventions: Conventions
    title: str = ""  # what stands above the header
    notes: list[str] = field(default_factory=list)  # on how it was read
    is_aemos: bool = False
    chosen: dict[int, str] = field(default_factory=dict)  # what all its rows have in the columns of `where`

    def __len__(self) -> int:
        return len(self.lines)

    def fail(self, row: int, column: int, problem: str) -> NoReturn:
        name = repr(self.header[column]) if self.header[column] else column + 1
        raise InputError(f"{self.path}, line {self.lines[row]}, column {name}: {problem}")

    def rows(self, places: list[int]) -> "Table":
        columns = [[cells[row] for row in places] for cells in self.columns]
        return replace(self, lines=[self.lines[row] for row in places], columns=columns)

    def spell_as(self, names: Iterable[str]) -> None:
        """Cells have their accents joined, which a net's names may not."""
        own = {unicodedata.normalize("NFC", name): name for name in names if not unicodedata.is_normalized("NFC", name)}
        self.header = [own.get(label.lower(), label) for label in self.header]

    def has_numbers(self, column: int) -> bool:
        """Whether most of what is filled in looks like one."""
        texts = [text for cell in _sample(self.columns[column]) if (text := str(cell).lower()) not in MISSING]
        return 2 * sum(bool(re.match(r"'?[-+.,]*\d[-+\d.,' \u2019e]*([kmg]w)?$", text)) for text in texts) > len(texts)

    def texts(self, column: int) -> list[str]:
        return [from_text(label_text(cell)) for cell in self.columns[column]]

    def flags(self, column: int) -> list[bool | None]:
        words = [text.lower() for text in self.texts(column)]
        for row, word in enumerate(words):
            if word not in TRUE and word not in FALSE and word not in MISSING:
                self.fail(row, column, f"{word!r} is neither true nor false. Write one of the two.")
        return [None if word in MISSING else word in TRUE for word in words]

    def numbers(self, column: int, blanks: bool = False, suffix: str = "") -> Floats:
        """`suffix` is a unit that a cell may end in. Missing values are NaN if `blanks` allows them."""
        cells = self.columns[column]
        if all(isinstance(cell, str) and _PLAIN.fullmatch(cell) for cell in cells) and self._decimal_marks == ".":
            return np.array(cells, dtype=float)  # as most columns of a large file are
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(cells):
            if isinstance(cell, int | float):
                values[row] = cell
            elif (text := str(cell).removeprefix("'").removesuffix(suffix).strip()).lower() not in MISSING:
                values[row] = self._number(row, column, text)
            elif not blanks:
                self.fail(row, column, f"the value is missing{f' ({cell!r})' if cell else ''}. Fill it in.")
        return values

    def number_or_nan(self, row: int, column: int) -> float:
        """For a cell that is only compared with, and so must not be refused."""
        if isinstance(cell := self.columns[column][row], int | float):
            return cell
        try:
            return self._number(row, column, re.sub(r"^'| ?[kMG]?W$", "", str(cell)))
        except InputError:
            return np.nan

    def _number(self, row: int, column: int, text: str) -> float:
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return float(text)
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if not fitting:
            self.fail(row, column, f"{text!r} is no number. Correct it, or remove the row if it is no data.")
        marks = fitting if not set(text) & set(".,") else [mark for mark in self._decimal_marks if mark in fitting]
        if not marks:
            self.fail(
                row,
                column,
                f"{text!r} does not use the decimal mark {self._decimal_marks!r} like the rest. Use one mark.",
            )
        readings = {float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")) for mark in marks}
        if len(readings) > 1:
            self.fail(
                row,
                column,
                f"{text!r} could mean {min(readings):g} or {max(readings):g}. State the decimal mark with --decimal, "
                "or as `decimal` under [files] in the study file.",
            )
        return readings.pop()

    @cached_property
    def _decimal_marks(self) -> str:
        """The marks that the table's numbers can be read with: both, if nothing tells them apart."""
        if self.conventions.decimal:
            return self.conventions.decimal
        votes, doubtful = {".": 0, ",": 0}, False
        for cells in self.columns:
            texts = {re.sub(r" ?[kMG]W$", "", cell) for cell in set(_sample(cells)) if isinstance(cell, str)}
            plain, torn = [], []
            for text in texts:
                fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
                if len(fitting) == 1:
                    votes[fitting[0]] += 1
                elif fitting and set(text) & set(".,"):
                    torn.append(text)
                elif text.isdecimal():
                    plain.append(int(text))
            # A column of 950 and 1.050 counts in thousands; one of 190.540 and 204.580 hardly does.
            jumps = bool(torn and plain) and max(plain) >= 100 and all(text.find(".") < 3 for text in torn)
            doubtful |= jumps or any("," in text for text in torn) or (bool(torn) and self.delimiter == ";")
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        return ".," if doubtful else "."


def _sample(cells: list[Any]) -> list[Any]:
    return cells[:: len(cells) // SAMPLE + 1]


def label_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def read_table(
    path: Path, role: str, conventions: Conventions, is_heading: Callable[[str], bool], needs_header: bool = True
) -> Table:
    """`is_heading` knows the usual headings, and tells the header from a title above it."""
    return table_of_rows(path, *read_rows(path, role, needs_header), conventions, is_heading, needs_header)


def table_of_rows(
    path: Path,
    rows: list[Row],
    delimiter: str,
    conventions: Conventions,
    is_heading: Callable[[str], bool],
    needs_header: bool = True,
) -> Table:
    comments = [" ".join(map(str, cells)).strip() for _, cells in rows if is_comment(cells)]
    rows = [row for row in rows if not is_comment(row[1])]
    if is_aemos := has_record_types(rows):
        rows = without_record_types(path, rows)
    if not rows:
        raise InputError(f"{path} is empty. Give it a header and a row of values.")
    place = _header_place([cells for _, cells in rows[:100]], is_heading, needs_header)
    header = [] if place is None else rows[place][1]
    body = [row for row in rows[0 if place is None else place + 1 :] if row[1] != header]
    if place is None:
        body = list(dropwhile(lambda row: not _holds_data(row[1]), body))
    units = body.pop(0)[1] if header and body and _are_units(body[0][1]) else []
    labels = [label_text(label) for label in header]
    for column, unit in enumerate(units[: len(labels)]):
        if key_of(unit) and not key_of(labels[column]).endswith(key_of(unit).replace("_h", "_per_h")):
            labels[column] += f" ({unit.strip('()[]')})"
    while len(header) > 1 and len(body) > 1 and _filled(body[-1][1]) == [0] and _is_footer(body[-1][1][0]):
        body.pop()
    table = _as_columns(path, labels, body, delimiter, conventions)
    table.title = " ".join([*comments, *(word for _, cells in rows[: place or 0] for word in _words(cells))])
    table.is_aemos = is_aemos
    return table


def _is_footer(cell: Any) -> bool:
    return re.match(r"[^\W\d]+: |[*#(\u00a9]", str(cell)) is not None


def _header_place(rows: list[list[Any]], is_heading: Callable[[str], bool], needed: bool) -> int | None:
    """The row with the most known headings that reaches the last column, else the last such row above the data."""
    first = next((place for place, cells in enumerate(rows) if _holds_data(cells)), len(rows))
    width = int(np.median([_filled(cells)[-1] for cells in rows[-9:]]))
    units = [place for place in range(1, first) if _are_units(rows[place]) and _filled(rows[place - 1])[-1] >= width]
    wide = [place for place, cells in enumerate(rows) if _filled(cells)[-1] >= width and place not in units]
    # All rows are searched, because details such as "Exported,2026-01-31" look like data.
    known = {place: count for place, cells in enumerate(rows) if (count := sum(map(is_heading, _labels(cells))))}
    # The last row can be one of totals.
    if candidates := [place for place in wide if place in known and (place < len(rows) - 1 or place == 0)]:
        return rows.index(rows[max(candidates, key=lambda place: (known[place], place))])
    if above := [place for place in wide if place < first] or list(known):
        return above[-1]
    # pandas leaves the heading of its index empty.
    indexed = first + 1 < len(rows) and _filled(rows[first])[0] > _filled(rows[first + 1])[0]
    return first if needed or indexed else None


def _as_columns(path: Path, header: list[str], body: list[Row], delimiter: str, conventions: Conventions) -> Table:
    if not body:
        raise InputError(f"{path} has no row of values. Put them below the header.")
    width = max(len(header), *(len(cells) for _, cells in body))
    for line, cells in body:
        if any(header) and _filled(cells)[-1] > _filled(header)[-1]:
            raise InputError(
                f"{path}, line {line}: there are more values than the header has columns. Give each column a "
                "heading; with decimal commas, separate the columns by semicolons."
            )
    columns = [list(column) for column in zip(*(cells + [""] * (width - len(cells)) for _, cells in body), strict=True)]
    header = [re.sub(r"^Unnamed: \d+$", "", from_text(label)) for label in header] + [""] * (width - len(header))
    used = [place for place in range(width) if header[place] or any(cell != "" for cell in columns[place])]
    lines = [line for line, _ in body]
    return Table(
        path, [header[place] for place in used], lines, [columns[place] for place in used], delimiter, conventions
    )


def _filled(cells: list[Any]) -> list[int]:
    return [place for place, cell in enumerate(cells) if cell != ""]


def _words(cells: list[Any]) -> Iterable[str]:
    return (cell for cell in cells if isinstance(cell, str) and cell)


def _labels(cells: list[Any]) -> Iterable[str]:
    """After the first column, "no" is a value and not short for "number"."""
    return (word for word in _words(cells) if word is cells[0] or word.lower() not in FALSE)


def _are_units(cells: list[Any]) -> bool:
    return all(isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in cells) and cells != ["-"] * len(cells)


def _holds_data(cells: list[Any]) -> bool:
    """A title may begin with a year, but a value has no words in it."""
    texts = list(_words(cells))
    if len(texts) < len(_filled(cells)) or all(
        text.lower() in MISSING | TRUE | FALSE or text[0] == "#" for text in texts
    ):
        return True
    return any(re.fullmatch(r"'?[-+.,]?\d([-+\d.,:/' \u2019eETZ]*([kMG]W)?|\S*)", text) for text in texts)
