"""Reads the variables of a .m case file without running it.

Understood are literal matrices, text and cell arrays, arithmetic, assignments to parts of a matrix, MATPOWER's
index names, and `if` on a number. Any other statement could change the case, so it is refused.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.io.files import read_text
from pp_dsuc.io.matpower.columns import INDEX_FUNCTIONS
from pp_dsuc.io.matpower.expressions import Expression, NotUnderstood

_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\..*\n)")
_STRUCTURE = re.compile(rf"{_TEXT}|[][{{}}();,\n]")
_BRACKETS = re.compile(rf"{_TEXT}|[][{{}}()]")
_JOIN = "\v"  # stands for a continued line's end: white space that still counts as a line
_OPENERS = ("if", "for", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endfunction")


def read_variables(path: Path) -> dict[str, Any]:
    """The returned struct's fields by name, or the plain variables of a version 1 case."""
    variables: dict[str, Any] = {}
    returned = "mpc"
    blocks: list[bool | None] = []  # per open block: whether it is taken; None inside one that is not
    for count, (line, statement) in enumerate(_statements(path)):
        keyword, rest = re.match(r"(\w*)\s*(.*)", statement, re.DOTALL).groups()  # type: ignore[union-attr]
        try:
            if keyword in _ENDS:
                blocks = blocks[:-1]
            elif keyword == "else" and not rest and blocks:
                blocks[-1] = None if blocks[-1] is None else not blocks[-1]
            elif not all(blocks) and not (keyword in ("else", "elseif") and blocks[-1] is False):
                blocks += [None] * (keyword in _OPENERS)
            elif keyword == "if":
                blocks.append(bool(Expression(rest, variables).value().item()))
            elif keyword == "return" or (keyword == "function" and count > 0):
                break
            elif keyword == "function":
                returned = rest.split("=")[0].strip("[] ")
            else:
                with np.errstate(all="ignore"):
                    _apply(statement, line, variables, path)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            cause = f": {error}" if isinstance(error, NotUnderstood) else ""
            raise InputError(
                f"{path}, line {line}: cannot follow `{' '.join(statement.split())[:70]}`{cause}. Case files are read, "
                "never run. Put plain numbers there, or save the case from MATPOWER with savecase."
            ) from None
    fields = {name.split(".", 1)[1]: value for name, value in variables.items() if name.startswith(f"{returned}.")}
    return fields or variables


def _without_block_comments(text: str) -> Iterator[str]:
    depth = 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        yield "\n" if depth else f"{line}\n"
        depth -= depth > 0 and line.strip() in ("%}", "#}")


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    text = "".join(_without_block_comments(read_text(path)))
    text = _COMMENT.sub(lambda found: found[1] or _JOIN * bool(found[2]), text) + "\n"
    start = position = depth = 0
    line = 1
    while found := (_BRACKETS if depth else _STRUCTURE).search(text, position):
        mark, position = found[0], found.end()
        depth += (mark in "[{(") - (mark in "]})")
        if depth < 0:
            break
        if depth == 0 and mark in ";,\n":
            piece = text[start:position]
            if piece[:-1].strip():
                yield line, piece[:-1].strip()
            start, line = position, line + piece.count("\n") + piece.count(_JOIN)
    if depth:
        raise InputError(
            f"{path}, line {line}: the brackets of this statement do not match. "
            "Correct them, or get the whole file if it is cut short."
        )


def _apply(statement: str, line: int, variables: dict[str, Any], path: Path) -> None:
    if statement == "define_constants":
        variables.update({name: float(number) for each in INDEX_FUNCTIONS.values() for name, number in each.items()})
        return
    target, equals, source = (part.strip() for part in statement.partition("="))
    if not equals:
        raise NotUnderstood("it is no assignment")
    if target.startswith("[") and (function := source.removesuffix("()")) in INDEX_FUNCTIONS:
        names = re.findall(r"\w+|~", target)
        variables.update(zip(names, map(float, INDEX_FUNCTIONS[function].values()), strict=False))
    elif re.fullmatch(r"[A-Za-z][\w.]*", target):
        if any(name.startswith(f"{target}.") for name in variables):
            raise NotUnderstood("it replaces a whole struct")
        variables[target] = _value(source, line, variables, path)
    else:
        name, cells = Expression(target, variables).target()
        value, shape = _value(source, line, variables, path), np.broadcast(*cells).shape
        if not isinstance(value, np.ndarray) or not (
            value.size == 1 or value.squeeze().shape == np.empty(shape).squeeze().shape
        ):
            raise NotUnderstood("the two sides differ in size")
        variables[name] = np.array(variables[name], ndmin=2)
        variables[name][cells] = value.item() if value.size == 1 else value.reshape(shape)


def _value(source: str, line: int, variables: dict[str, Any], path: Path) -> Any:
    if re.fullmatch(_TEXT, source):
        return source[1:-1]
    if source.startswith("{") and source.endswith("}"):
        rows = re.findall(rf"(?:{_TEXT}|[^;\n])+", source[1:-1])
        texts = [re.findall(_TEXT, row) for row in rows]
        # One entry per row, its first text; a single row is a list in itself.
        firsts = (
            next(each for each in texts if each) if sum(map(bool, texts)) == 1 else [each[0] for each in texts if each]
        )
        return [text[1:-1].replace("''", "'").strip() for text in firsts]
    if source.startswith("[") and source.endswith("]") and source.count("[") == 1:
        return _matrix(source[1:-1], line, variables, path)
    return Expression(source, variables).value()


def _matrix(body: str, line: int, variables: dict[str, Any], path: Path) -> Floats:
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in filter(str.strip, text.split(";")):
            try:
                cells = list(map(float, row.replace(",", " ").split()))
            except ValueError:
                try:
                    (cells,) = Expression(f"[{row}]", variables).value().tolist()
                except ValueError as error:
                    cause = error if isinstance(error, NotUnderstood) else "matrices cannot be joined"
                    raise InputError(f"{path}, line {line}: {cause}. Put plain numbers in the matrix.") from None
            if rows and len(cells) != len(rows[0]):
                raise InputError(
                    f"{path}, line {line}: this row has {len(cells)} values, but the matrix's first has "
                    f"{len(rows[0])}. Give every row the same number."
                )
            rows.append(cells)
        line += 1 + text.count(_JOIN)
    return np.array(rows, dtype=float, ndmin=2)
