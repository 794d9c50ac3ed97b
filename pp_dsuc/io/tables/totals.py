"""Keeps a total from being added to its own parts, wherever series add up."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.columns import column_name, listed
from pp_dsuc.io.tables.profiles import Profile
from pp_dsuc.io.tables.sources import EVERY
from pp_dsuc.io.tables.sums import Totals, find_totals
from pp_dsuc.io.tables.table import key_of
from pp_dsuc.io.tables.times import time_columns, without_record_times

TOTAL_WORDS = {"total", "totals", "subtotal", "sum", "summe", "gesamt", "insgesamt", "rto"}
_FILLERS = {"grand", "system", "all", "kw", "mw", "gw", "mwh"}
MOST_COMPARED = 200  # periods


class _Series(NamedTuple):
    """Of one table."""

    rows: tuple[str, ...]  # what they have in the columns of `where`
    place: int


def without_totals(profiles: list[Profile]) -> list[Profile]:
    """Within each file. A total that only "*" has brought in is left out, and one that was named is refused."""
    left_out: list[Profile] = []
    for element, terms in _sums(profiles, by_file=True):
        for total, parts in _totals_in_a_file(terms, element):
            if EVERY not in total.source.where.values() or any(each.source is not total.source for each in parts):
                _refuse(total, parts, element)
            names = listed([_label(each, element, [total]) for each in parts])
            total.table.notes.append(f"{_label(total, element, parts)!r} is the total of {names}, and is left out.")
            left_out.append(total)
    kept = [each for each in profiles if not any(each.table is total.table for total in left_out)]
    for source in {id(each.source): each.source for each in kept if EVERY in each.source.where.values()}.values():
        own = [each.table for each in kept if each.source is source]
        added = list(dict.fromkeys(", ".join(each.chosen.values()) for each in own))
        own[0].notes.append(f"{listed(added)} are added up.")
    return kept


def check_no_total(profiles: list[Profile], frames: list[pd.DataFrame]) -> None:
    """Across files and units, with the `frames` on one index."""
    frame_of = dict(zip(profiles, frames, strict=True))
    for element, terms in _sums(profiles, by_file=False):
        if len({(each.table.path, each.places[element], each.source.factor) for each in terms}) > 1:
            values = np.column_stack([frame_of[each][element] for each in terms])
            for total, parts in find_totals(values[:: len(values) // MOST_COMPARED + 1], set()).items():
                _refuse(terms[total], [terms[each] for each in sorted(parts)], element)


def _sums(profiles: list[Profile], by_file: bool) -> Iterable[tuple[int, list[Profile]]]:
    """The series that add up, with their element. Taking a part away from its total is no mistake."""
    groups: dict[tuple[int, Hashable], list[Profile]] = defaultdict(list)
    for each in profiles:
        if each.source.check_totals and not each.is_flag:
            file = (each.table.path, tuple(each.table.header), frozenset(each.table.chosen)) if by_file else None
            for element in each.places:
                groups[element, (each.source.factor > 0, file)].append(each)
    # Elements that share the same columns need one check.
    distinct = {
        tuple((each, each.places[element]) for each in terms): (element, terms)
        for (element, _), terms in groups.items()
        if len(terms) > 1
    }
    return distinct.values()


def _totals_in_a_file(terms: list[Profile], element: int) -> Iterable[tuple[Profile, list[Profile]]]:
    """Each with those of its parts that are added too. The file's other series show a total of further parts."""
    filters = sorted(terms[0].table.chosen)
    added = {
        _Series(tuple(each.table.chosen[place].lower() for place in filters), each.places[element]): each
        for each in terms
    }
    if len(added) < 2:
        return
    series, values = _side_by_side(terms[0], filters, list(added))
    profiles, count = list(added.values()), len(added)
    words = [set(key_of(_label(each, element, terms)).split("_")) for each in profiles]
    named = {place for place, own in enumerate(words) if own & TOTAL_WORDS}
    totals = find_totals(values, named) if len(series) > count else {}
    totals = find_totals(values[:, :count], named) | totals
    totals = _by_name(values[:, :count], words, totals) | totals
    for total in (each for each in range(count) if each in totals):
        if parts := [each for each in range(count) if each != total and totals.get(each, {each}) <= totals[total]]:
            yield profiles[total], [profiles[each] for each in parts]


def _by_name(values: Floats, words: list[set[str]], known: Totals) -> Totals:
    """A series that is called nothing but "Total" may also count losses, or parts that the file lacks."""
    called = [place for place, own in enumerate(words) if own & TOTAL_WORDS and own <= TOTAL_WORDS | _FILLERS]
    parts = [place for place in range(len(words)) if place not in called and place not in known]
    sizes = np.nansum(values, axis=0)
    below = {part for place in range(len(words)) if place not in called for part in known.get(place, {place})}
    return {total: below for total in called if parts and sizes[total] > 0.95 * sizes[parts].sum() > 0}


def _side_by_side(term: Profile, filters: list[int], added: list[_Series]) -> tuple[list[_Series], Floats]:
    """Some periods of the `added` series, and after them of those that differ from them as they do from each other."""
    table, places = term.whole, {each.place for each in added}
    times = without_record_times(table, [place for place in time_columns(table) if place not in filters])
    if len(places) > 1:
        places |= {
            place for place in range(len(table.header)) if place not in times + filters and table.has_numbers(place)
        }
    # Series share their times, but not a running number of the rows.
    times = [place for place in times if len(set(table.columns[place])) < len(table)]
    fixed = [at for at in range(len(filters)) if len({each.rows[at] for each in added}) == 1]
    labels = [[text.lower() for text in table.texts(place)] for place in filters]
    rows: dict[tuple[str, ...], dict[Hashable, int]] = defaultdict(dict)
    seen: Counter[Hashable] = Counter()
    for row in range(len(table)):
        own, stamp = tuple(each[row] for each in labels), tuple(table.columns[place][row] for place in times)
        if all(own[at] == added[0].rows[at] for at in fixed):
            seen[own, stamp] += 1
            rows[own][stamp, seen[own, stamp]] = row
    longest = max(added, key=lambda each: len(rows[each.rows]))
    stamps = list(rows[longest.rows])
    stamps = stamps[:: len(stamps) // MOST_COMPARED + 1]
    series = list(dict.fromkeys([*added, *(_Series(own, place) for own in rows for place in sorted(places))]))
    values = [
        [table.number_or_nan(rows[own][stamp], place) if stamp in rows[own] else np.nan for own, place in series]
        for stamp in stamps
    ]
    return series, np.array(values)


def _label(profile: Profile, element: int, others: list[Profile]) -> str:
    """What tells it from the others."""

    def facts(each: Profile) -> list[str]:
        return [each.table.path.name, *each.table.chosen.values(), column_name(each.table, each.places[element])]

    telling = [fact for fact in facts(profile) if any(fact not in facts(each) for each in others)]
    return ", ".join(telling or facts(profile)[-1:])


def _refuse(total: Profile, parts: list[Profile], element: int) -> NoReturn:
    name, names = _label(total, element, parts), listed([_label(each, element, [total]) for each in parts])
    raise InputError(
        f"{total.table.path}: {name!r} is a total that holds {names}, which would count twice. Take either the total "
        "or its parts. If it is no total, give its entry in the study file check_totals = false."
    )
