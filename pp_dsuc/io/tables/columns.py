"""Picks a table's rows and columns, and finds their unit. Among several candidates it never guesses."""

import re
from collections import Counter
from dataclasses import replace

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.io.tables.cells import plain_text
from pp_dsuc.io.tables.sources import EVERY, Label, Source
from pp_dsuc.io.tables.table import MISSING, Table, key_of
from pp_dsuc.io.tables.times import without_record_times

LOAD_WORDS = {"load", "demand", "total", "totaldemand", "consumption", "last", "netzlast", "verbrauch"}
POWER_WORDS = {"p", "power", "value", "system", "forecast", "w", "kw", "mw", "gw"}
_CODES = {"type", "id", "code", "ptid", "area", "zone", "pos", "flag", "group", "region", "version"}
_NO_POWER = {"temperature", "temp", "price", "rrp", "eur", "usd", "cost", "humidity", "q", "mvar", "kvar"}
_RATIOS = {"factor", "faktor", "ratio", "share", "percent", "percentage", "pct", "perc"}
_NO_LOAD = _NO_POWER | _RATIOS | {"wind", "solar", "pv"}
_NOT_THE_WHOLE = {"residual", "net", "shed", "shedding", "error", "change", "peak", "max", "min"}
_RIVALS = LOAD_WORDS | {"forecast", "actual"}
# A bare W counts only in brackets or as a suffix, for it is also a zone's name.
_UNIT = re.compile(
    r"(?<!\d)(?<!\d )([kmg])(?:w(h?)(?![a-z/])|(?:ilo|ega|iga)watt)|[(\[_]w(h?)(?:[)\]]|$)|\bwatt", re.IGNORECASE
)
_SHARE = re.compile(r"\bp\.?u\b|_pu$|capacity[ _]factor|^(?-i:[A-Z]{2})_\w*(solar|wind|shore)_profile$", re.IGNORECASE)
MOST_LISTED = 12


def listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(map(repr, names[:MOST_LISTED])) + more


def column_name(table: Table, place: int) -> str:
    """A name that `find_column` takes for this column and no other."""
    heading = table.header[place]
    is_usable = heading and table.header.count(heading) == 1 and not set(heading) & set('"=\\')
    return heading if is_usable else f"column {place + 1}"


def find_column(table: Table, name: Label, among: list[int]) -> int:
    """By its heading with or without the unit, by its number, or by a part that no other has."""
    key, keys = key_of(plain_text(str(name))), {place: key_of(table.header[place]) for place in among}
    bare = {place: key_of(re.split(r" ?[(\[]", table.header[place])[0]) for place in among}
    for found in (
        [place for place in among if table.header[place] == name],
        [place for place in among if keys[place] == key],
        [place for place in among if bare[place] == key],
        [place for place in among if key == f"column_{place + 1}"],
        [place for place in among if f"_{key}_" in f"_{keys[place]}_"],
    ):
        if len(found) == 1:
            if bare[found[0]] != key != keys[found[0]]:
                table.notes.append(f"{name!r} is taken for the column {table.header[found[0]] or found[0] + 1!r}.")
            return found[0]
        if found:
            fitting = listed([table.header[place] for place in found])
            raise InputError(
                f"{table.path}: {name!r} fits the columns {fitting}. Give one of them in full, or its number, like "
                f'"column {found[0] + 1}".'
            )
    known = [column_name(table, place) for place in among]
    raise InputError(f"{table.path} has no column {name!r}. {did_you_mean(str(name), known)}")


def series_of(table: Table, source: Source) -> list[Table]:
    """The rows that `where` asks for, as a table for each series."""
    parts = [table]
    for heading, wanted in source.where.items():
        place = find_column(table, heading, list(range(len(table.header))))
        known = list(dict.fromkeys(text for part in parts for text in part.texts(place)))
        if wanted == []:
            raise InputError(
                f'{table.path}: `where` lists nothing for {heading!r}. Name a value, or "{EVERY}" for all.'
            )
        chosen = known if wanted == EVERY else wanted if isinstance(wanted, list) else [wanted]
        texts = [plain_text(str(each)) for each in chosen]
        if unknown := [each for each in texts if each.lower() not in map(str.lower, known)]:
            raise InputError(
                f"{table.path}: no row has {unknown[0]!r} as {heading!r}. {did_you_mean(unknown[0], known)}"
            )
        parts = [each for part in parts for each in _split(part, place, [text.lower() for text in texts])]
    return parts


def _split(table: Table, place: int, values: list[str]) -> list[Table]:
    texts, rows = table.texts(place), {value: list[int]() for value in values}
    for row, text in enumerate(texts):
        if text.lower() in rows:
            rows[text.lower()].append(row)
    return [replace(table.rows(own), chosen=table.chosen | {place: texts[own[0]]}) for own in rows.values() if own]


def check_one_series(table: Table, times: list[int], values: list[int], is_load: bool) -> None:
    """A long table has a row for each time and series."""
    stamped = without_record_times(table, times)
    stamps = list(zip(*(table.columns[place] for place in stamped), strict=True))
    if not stamps or len(set(stamps)) > 0.75 * len(stamps):
        return
    others = [place for place in range(len(table.header)) if place not in times + values]
    most = max(Counter(stamps).values())
    issued = [place for place in times if place not in stamped]
    kinds = {place: list(dict.fromkeys(table.texts(place))) for place in others + issued}
    telling = [place for place in others if 1 < len(kinds[place]) <= 2 * most and not _is_measured(table, place)]
    if not telling:  # then the rows may be several issues of one forecast
        telling = [place for place in issued if len(kinds[place]) > 1]
    if telling:
        place = max(telling, key=lambda place: (len(kinds[place]), not table.has_numbers(place)))
        heading = column_name(table, place)
        filled = {
            text
            for value in values
            for text, cell in zip(table.texts(place), table.texts(value), strict=True)
            if cell.lower() not in MISSING
        }
        example = max(kinds[place], key=lambda text: (bool(text), text in filled))
        flag = f'--load-where "{heading}={example}", or with ' if is_load else ""
        raise InputError(
            f"{table.path} has a row for each time and each {heading!r}: {listed(kinds[place])}. Choose one with {flag}"
            f'where = {{ "{heading}" = "{example}" }} in the study file. Several are added up, and "{EVERY}" means all.'
        )


def _is_measured(table: Table, place: int) -> bool:
    return table.has_numbers(place) and not set(key_of(table.header[place]).split("_")) & _CODES


def load_column(table: Table, source: Source, others: list[int]) -> int:
    """Among the `others` than time."""
    words = {place: _words(table.header[place]) for place in others}
    if source.column is not None:
        return find_column(table, source.column, others)
    found = [place for place in others if key_of(table.header[place]) == "load_mw"] or others
    if len(found) > 1:
        numeric = [place for place in found if table.has_numbers(place)]
        found = [place for place in numeric if _is_measured(table, place) or unit_in(table.header[place])] or numeric
    powers = [place for place in found if _may_be_power(table.header[place])]
    named = [place for place in powers if words[place] & LOAD_WORDS]
    if len(powers) == 1 and words[powers[0]] <= POWER_WORDS:
        found = powers
    elif len(found) > 1 and len(named) == 1:
        rest = [words[place] for place in powers if place not in named]
        is_plain = words[named[0]] <= LOAD_WORDS | POWER_WORDS and not any(each & _RIVALS for each in rest)
        found = named if is_plain or all(each & _NO_LOAD for each in rest) else found
    if not found:
        raise InputError(f"{table.path} has no column of numbers besides time. Give it one with the total load in MW.")
    if len(found) > 1:
        likely = sorted(found, key=lambda place: _unlike_load(table.header[place]))
        names = [column_name(table, place) for place in (likely if len(found) > MOST_LISTED else found)]
        example = column_name(table, likely[0])
        raise InputError(
            f"{table.path} has several columns that could be the total load: "
            f'{listed(names)}. Choose one with --load-column "{example}", or in the study file '
            f'with load = {{ file = ..., column = "{example}" }}, where the dots stand for its name.'
        )
    if len(others) > 1:
        table.notes.append(f"the column {table.header[found[0]]!r} is the total load; the others are not used.")
    return found[0]


def _words(heading: str) -> set[str]:
    return set(key_of(heading.replace("%", " percent")).split("_"))


def _may_be_power(heading: str) -> bool:
    """Unlike "Load factor" and "Price"."""
    return bool(unit_in(heading) - {"pu"}) or not _words(heading) & (_NO_POWER | _RATIOS)


def _unlike_load(heading: str) -> tuple[bool, ...]:
    """Sorts the likeliest heading of a total load first."""
    words = _words(heading)
    return (
        not _may_be_power(heading),
        bool(words & (_NO_LOAD | _NOT_THE_WHOLE)),
        not words & LOAD_WORDS,
        "forecast" in words,
        not unit_in(heading) - {"pu"},
    )


def unit_in(text: str) -> set[str]:
    """A rating such as "60 MW" is no unit of a column."""
    found = {f"{each[1] or ''}w{each[2] or each[3] or ''}".lower() for each in _UNIT.finditer(text)}
    return found or ({"pu"} if _SHARE.search(text) else set())


def unit_of(table: Table, place: int, source: Source | None, by_heading: bool, is_load: bool) -> str:
    """As stated, as the heading says, as the lines above the table say, or MW."""
    heading = table.header[place]
    if source is not None and source.unit is not None:
        return source.unit
    words = _words(heading) if by_heading else set()
    if other := {"percent", "mvar", "kvar"}.intersection(words):
        raise InputError(f"{table.path}: the column {heading!r} is in {other.pop()}. Choose a column of active power.")
    if {"load", "factor"} <= words and not unit_in(heading):
        return "pu"
    said = re.search(rf"{re.escape(heading)} in (\S+)", table.title, re.IGNORECASE)
    found = (unit_in(heading) if by_heading else None) or unit_in(said[1] if said else "") or unit_in(table.title)
    if len(found) > 1:
        cure = f", or state it {'with --load-unit, or ' * is_load}as `unit` in the study file" if source else ""
        raise InputError(
            f"{table.path}: {heading!r} could be in {' or '.join(sorted(found))}. Name one unit in its heading, like "
            f"(MW){cure}."
        )
    return found.pop() if found else "mw"
