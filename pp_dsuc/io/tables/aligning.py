"""Brings a study's tables to one zone, one step and one stretch of time, which are those of the first with times."""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.profiles import Profile
from pp_dsuc.io.tables.times import ASSUMED_ZONE
from pp_dsuc.io.tables.totals import check_no_total
from pp_dsuc.io.tables.window import Window
from pp_dsuc.io.tables.zones import HOUR, localised
from pp_dsuc.study.time.periods import MOST_PERIODS, check_spacing, period_label

ZONE_CURE = "State the zone of its times with --timezone, or as `timezone` under [files] in the study file."
WINDOW_CURE = "with --start and --periods, or with `start` and `periods` in the study file"


@dataclass(eq=False)
class Timeline:
    window: Window = field(default_factory=Window)
    step_h: float | None = None
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)
    index: pd.Index | None = None
    _step: pd.Timedelta = HOUR
    _taken: tuple[int, slice] | None = None  # how many rows the first table has, and which of them

    def settle(self, profiles: list[Profile]) -> None:
        timed = [each for each in profiles if each.timed]
        dated = [each for each in timed if isinstance(each.frame.index, pd.DatetimeIndex)]
        if not timed:
            return
        lead = (dated or timed)[0]
        if not dated and not isinstance(lead.frame.index, pd.TimedeltaIndex):
            self.index = (index := lead.frame.index.sort_values())[
                rows := self.window.rows(index, str(lead.table.path))
            ]
            self._taken = len(index), rows
            return
        zone = self.timezone or next((each.frame.index.tz for each in dated if each.frame.index.tz), None)
        times = self._in_zone(lead, zone, dated).dropna().sort_values()
        first = self.window.first(times)
        ahead = times[times >= first][: self.window.periods and self.window.periods + 1]
        own = _usual_step(ahead if len(ahead) > 1 else times)
        self._step = own if self.step_h is None else (self.step_h * HOUR).round("s")
        end = times[-1] + own
        if not self.window.periods and first < times[-1] and _closes_its_day(times, own):
            end = times[-1]
            lead.table.notes.append(
                "its last row is 00:00 of the next day, and is left out unless `periods` asks for it."
            )
        count = self.window.periods or max(int((end - first) / self._step), 1)
        if count > MOST_PERIODS:
            raise InputError(
                f"{lead.table.path} has {count} periods, over the limit of {MOST_PERIODS}. Take a part {WINDOW_CURE}."
            )
        self.index = pd.Index(first + self._step * pd.RangeIndex(count))
        place = int(times.searchsorted(first))
        self._taken = (len(times), slice(place, place + count)) if own == self._step else None
        if zone is not None and self.timezone is None:
            self.notes.append(
                f"Times are in {zone}, as {lead.table.path.name} has them. --timezone shows another zone."
            )

    def joined(self, profiles: list[Profile]) -> pd.DataFrame:
        """Series for the same element add up."""
        frames = [self.fitted(each) for each in profiles]
        if len({len(each) for each in frames}) > 1:
            raise InputError(f"{profiles[0].table.path}: its series differ in length. Give all the same rows.")
        check_no_total(profiles, frames)
        return reduce(lambda total, each: total.add(each.set_axis(total.index), fill_value=0.0), frames)

    def fitted(self, profile: Profile) -> pd.DataFrame:
        if isinstance(self.index, pd.DatetimeIndex) and isinstance(profile.frame.index, pd.TimedeltaIndex):
            profile = _on_the_day_of(self.index[0], profile)
        index = profile.frame.index
        if self.index is not None and index.dtype.kind in "mM" and index.dtype.kind == self.index.dtype.kind:
            frame = self._over_time(profile)
        else:
            frame = self._by_row(profile)
        self.take_notes(profile)
        return frame

    def take_notes(self, profile: Profile) -> None:
        texts = dict.fromkeys(f"{profile.table.path.name}: {note}" for note in profile.table.notes)
        self.notes += [text for text in texts if text not in self.notes]

    def _in_zone(self, profile: Profile, zone: object, others: list[Profile]) -> pd.Index:
        index = profile.frame.index
        if zone is None or not isinstance(index, pd.DatetimeIndex):
            return index
        if index.tz is not None:
            return index.tz_convert(zone)
        known = [each.frame.index for each in others if each.frame.index.tz] or [self.index]
        if self.timezone is None and index.equals(known[0].tz_localize(None)):
            profile.table.notes.append(f"its times name no zone, and count as {zone} like those of the other tables.")
            return known[0].tz_convert(zone)
        raise InputError(
            f"{profile.table.path} names no zone, but another table is in {zone}. {ZONE_CURE} If it differs from "
            'file to file, give each its own, like { file = ..., timezone = "UTC" }.'
        )

    def _by_row(self, profile: Profile) -> pd.DataFrame:
        """For a table that only counts its periods, or has no time at all."""
        index, rows = profile.frame.index, _in_order(profile, profile.frame.index)
        if self._taken is not None and len(index) == self._taken[0]:
            rows = rows[self._taken[1]]
        elif self.window.is_given and (self.index is None or len(index) != len(self.index)):
            if not profile.timed and self.index is not None:
                raise InputError(f"{profile.table.path} has no time column to find the start in. Give it one.")
            rows = rows[self.window.rows(index[rows], str(profile.table.path))]
        if len(rows) > MOST_PERIODS:
            raise InputError(
                f"{profile.table.path} is over the limit of {MOST_PERIODS} periods. Take a part {WINDOW_CURE}."
            )
        frame = _filled(profile, rows)
        try:
            step = check_spacing(frame.index)
        except InputError as error:
            raise InputError(f"{profile.table.path}: {error}") from None
        if not profile.timed and self.index is not None and len(frame) == len(self.index):
            frame = frame.set_axis(self.index)
        return _as_power(
            profile, frame, step if step and index.dtype.kind in "mM" else self.step_h or self._step / HOUR
        )

    def _over_time(self, profile: Profile) -> pd.DataFrame:
        """Each period gets the mean over its length. A flag is true only where it is so throughout."""
        assert self.index is not None
        table, start, end = profile.table, self.index[0], self.index[-1] + self._step
        times = self._in_zone(profile, getattr(self.index, "tz", None), [])
        rows = _in_order(profile, times)
        rows = rows[max(times[rows].searchsorted(start, "right") - 1, 0) : times[rows].searchsorted(end)]
        rows = np.union1d(rows, np.flatnonzero(times == start))
        rows = rows[times[rows].argsort(kind="stable")]
        step = _usual_step(times[rows] if len(rows) > 1 else times.dropna().sort_values(), self._step)
        if len(rows) == 0 or times[rows[0]] > start or times[rows[-1]] + step < end:
            series = f" for {', '.join(map(repr, table.chosen.values()))}" if table.chosen else ""
            raise InputError(
                f"{table.path}{series} runs from {period_label(times.min())} to {period_label(times.max())}, but the "
                f"study from {period_label(start)} to {period_label(self.index[-1])}. Add the rows that it lacks, "
                f"or take a part that all tables have {WINDOW_CURE}."
            )
        _check_steps(profile, times[rows], rows, step)
        frame = _as_power(profile, _filled(profile, rows, step / self._step).set_axis(times[rows]), step / HOUR)
        closing = _closes_its_day(times.dropna().sort_values(), step) and times.max() == end
        if len(rows) + closing < times.notna().sum() and not self.window.is_given:
            table.notes.append("only the rows within the study's periods are used.")
        if frame.index.equals(self.index):
            return frame
        how = "held for each period" if step > self._step else "averaged over each period"
        table.notes.append(
            f"its values, {step / HOUR * 60:g} minutes apart, are {how} of {self._step / HOUR * 60:g} minutes."
        )
        means = _means(frame, step, self.index, self._step)
        return np.floor(means + 1e-9) if profile.is_flag else means


def history_of(profiles: list[Profile], timezone: str | None) -> pd.DataFrame:
    """Past power by time. Rows and values may be missing."""
    frames = []
    for each in profiles:
        if not isinstance(index := each.frame.index, pd.DatetimeIndex):
            raise InputError(
                f"{each.table.path} has no dates. Give it a time column with values such as 2026-01-31 14:00."
            )
        frame = each.frame.iloc[rows := _in_order(each, index)]
        _check_steps(each, frame.index, rows, pd.Timedelta.max, has_window=False)
        frame = _as_power(each, frame, _usual_step(frame.index) / HOUR)
        frames.append(frame.tz_convert(timezone) if timezone else frame)
    if len(zoned := {frame.index.tz is not None: each for frame, each in zip(frames, profiles, strict=True)}) > 1:
        raise InputError(f"{zoned[False].table.path} names no zone, but {zoned[True].table.path} does. {ZONE_CURE}")
    both = pd.concat(frames, axis=1)
    check_no_total(profiles, [each.reindex(both.index) for each in frames])
    return (
        both.T.groupby(level=0, sort=False).agg(lambda own: own.sum(skipna=False)).T
        if both.columns.has_duplicates
        else both
    )


def _on_the_day_of(start: pd.Timestamp, profile: Profile) -> Profile:
    """For a table with times of day alone."""
    times = start.tz_localize(None).normalize() + profile.frame.index
    profile.table.notes.append(f"it has no dates, so its times count from {start:%Y-%m-%d} 00:00 in the study's zone.")
    return replace(profile, frame=profile.frame.set_axis(times if start.tz is None else localised(times, start.tz)))


def _closes_its_day(times: pd.Index, step: pd.Timedelta) -> bool:
    """One day of short steps with both its midnights, as CAISO's charts have it. In hours, 0 to 24 may be meant."""
    day = 24 * HOUR
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None) - times[0].tz_localize(None).normalize()
    return bool(step < HOUR and times[0] == 0 * day and times[-1] == day)


def _usual_step(times: pd.Index, otherwise: pd.Timedelta = HOUR) -> pd.Timedelta:
    distinct = times.unique()
    steps = (distinct[1:] - distinct[:-1]).sort_values()
    if len(steps) == 0:
        return otherwise
    return steps.value_counts(sort=False).idxmax()


def _in_order(profile: Profile, times: pd.Index) -> np.ndarray:
    """Its rows, without the empty ones of an hour that the clocks skip."""
    filled = profile.frame.fillna(0.0).ne(0).any(axis=1).to_numpy()
    if (impossible := times.isna() & filled).any():
        cure = "Correct or remove the row."
        if ASSUMED_ZONE.format(times.tz) in profile.table.notes:  # a zone that the file names cannot be overruled
            year = pd.date_range("2026-01-15", periods=2, freq="180D", tz=times.tz)
            winter = round(min(each.utcoffset() for each in year) / HOUR)
            cure += (
                f" If the file knows no summer time, state a zone like Etc/GMT{-winter:+d}, which is UTC{winter:+d}."
            )
        raise InputError(
            f"{profile.table.path}, line {profile.table.lines[impossible.argmax()]}: the clocks skip this time in "
            f"{times.tz}. {cure}"
        )
    rows = np.flatnonzero(times.notna())
    if not times[rows].is_monotonic_increasing and times[rows].is_unique:
        profile.table.notes.append("the rows were sorted by time.")
    return rows[times[rows].argsort(kind="stable")] if times.dtype.kind in "mM" or times.is_unique else rows


def _check_steps(
    profile: Profile, times: pd.Index, rows: np.ndarray, step: pd.Timedelta, has_window: bool = True
) -> None:
    steps, is_naive = times[1:] - times[:-1], isinstance(times, pd.DatetimeIndex) and times.tz is None
    if (odd := (steps == 0 * HOUR) | (steps > step)).any():
        place = int(odd.argmax())
        if len(set(run := steps[place : place + 3])) == 1 and len(run) == 3 and run[0] > step:
            change = int((steps != steps[0]).argmax())
            old, new = steps[[0, change]] / HOUR * 60
            raise InputError(
                f"{profile.table.path}: its step changes from {old:g} to {new:g} "
                f"minutes at {period_label(times[change])}. Take the part before or after that {WINDOW_CURE}."
            )
        before, after = period_label(times[place]), period_label(times[place + 1])
        cause = f"{after} occurs twice" if before == after else f"{before} is followed by {after}"
        at_night = is_naive and times[place + 1].hour <= 4 and (before == after or steps[place] - step == HOUR)
        cure = f"Mend the rows, or take another part {WINDOW_CURE}." if has_window else "Mend the rows."
        raise InputError(
            f"{profile.table.path}, line {profile.table.lines[rows[place + 1]]}: the periods are not evenly spaced, as "
            f"{cause}. " + (f"The clocks may have changed. {ZONE_CURE} Otherwise mend the rows." if at_night else cure)
        )


def _filled(profile: Profile, rows: np.ndarray, periods_per_row: float = 1.0) -> pd.DataFrame:
    frame, table = profile.frame.iloc[rows], profile.table
    for element, place in () if profile.may_have_gaps else profile.places.items():
        if (missing := frame[element].isna().to_numpy()).any():
            row, count = int(rows[missing.argmax()]), int(missing.argmax())
            cell, moment = table.columns[place][row], frame.index[count]
            cure = "Fill it in."
            if isinstance(moment, pd.Timestamp) and moment.tz is None and 1 <= moment.hour <= 3:
                cure += f" If the clocks skip that hour, nothing is missing. {ZONE_CURE}"
            elif profile.timed and (periods := int(count * periods_per_row)):
                noun = "rows" if periods_per_row == 1 else "periods"
                cure = f"Fill it in, or take the {periods} {noun} before it {WINDOW_CURE}."
            table.fail(row, place, f"the value is missing{f' ({cell!r})' if cell else ''}. {cure}")
    return frame


def _as_power(profile: Profile, frame: pd.DataFrame, step_h: float) -> pd.DataFrame:
    if not profile.energy:
        return frame
    profile.table.notes.append(f"its energy for each {step_h * 60:g} minutes is read as the mean power.")
    return frame / np.where(frame.columns.isin(profile.energy), step_h, 1.0)


def _means(frame: pd.DataFrame, step: pd.Timedelta, index: pd.Index, length: pd.Timedelta) -> pd.DataFrame:
    """Each value lasts until the next, and the last for one step."""
    own = np.append((frame.index - index[0]) / HOUR, (frame.index[-1] + step - index[0]) / HOUR)
    edges = np.arange(len(index) + 1) * (length / HOUR)

    def mean(values: pd.Series) -> np.ndarray:
        return np.diff(np.interp(edges, own, np.append(0.0, np.cumsum(values * np.diff(own))))) / (length / HOUR)

    means = pd.DataFrame({name: mean(values.fillna(0.0)) for name, values in frame.items()}, index).round(9)
    return means.mask(pd.DataFrame({name: mean(values.isna()) > 1e-9 for name, values in frame.items()}, index))
