"""The periods that all profiles share, and their length."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net

MOST_PERIODS = 40_000


def common_index(frames: Mapping[tuple[str, str], pd.DataFrame]) -> pd.Index:
    if not frames or not all(len(frame) for frame in frames.values()):
        raise InputError("The profiles hold no period. Give at least one row for at least one element.")
    first_key, first = next(iter(frames.items()))
    index = first.index
    for key, frame in frames.items():
        if len(frame) != len(index):
            raise InputError(
                f"Profile {key} has {len(frame)} periods but {first_key} has {len(index)}. Give all the same rows."
            )
        if frame.index.equals(pd.RangeIndex(len(frame))) and isinstance(index, pd.DatetimeIndex):
            continue
        if isinstance(frame.index, pd.DatetimeIndex) and index.equals(pd.RangeIndex(len(index))):
            first_key, index = key, frame.index
        elif not _same_labels(frame.index, index):
            raise InputError(f"Profiles {first_key} and {key} label their periods differently. Give them one index.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) and not (index.is_unique and index.nlevels == 1):
        raise InputError("The profiles' index repeats a period or has several levels. Use reset_index(drop=True).")
    return index.rename("period")


def _same_labels(a: pd.Index, b: pd.Index) -> bool:
    return bool(np.array_equal(a.to_numpy(dtype=object), b.to_numpy(dtype=object)))


def step_hours(index: pd.Index, step_h: float | None) -> float:
    step = check_spacing(index)
    if step is None:
        if step_h is None and len(index) > 1:
            raise InputError(
                f"The periods are labelled like {index[0]!r}, which gives no step length. "
                "Convert the index with pandas.to_datetime, or give step_h."
            )
        return step_h or 1.0
    if index.dtype.kind in "iuf":
        if step_h is None and not np.isclose(step, 1):
            raise InputError(f"The periods are numbered in steps of {step:g}. Give step_h, in hours.")
        return step_h or 1.0
    if step_h is not None and not np.isclose(step_h, step):
        raise InputError(f"step_h is {step_h:g} but the time index steps by {step:g} h. Leave step_h out.")
    return step


def check_spacing(index: pd.Index) -> float | None:
    """The even step of an index of times (in hours) or numbers; None if it has none."""
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    if len(index) < 2 or not (timed or index.dtype.kind in "iuf"):
        return None
    steps = ((index[1:] - index[:-1]) / pd.Timedelta(hours=1)).to_numpy() if timed else np.diff(index.to_numpy(float))
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    uneven = ~np.isclose(steps, usual) | (steps <= 0)
    if uneven.any():
        place = int(np.argmax(uneven))
        naive = isinstance(index, pd.DatetimeIndex) and index.tz is None and np.isclose(abs(steps[place] - usual), 1)
        raise InputError(
            f"The periods are not evenly spaced in rising order: {index[place]} is followed by {index[place + 1]}. "
            "Sort them, and fill or drop rows."
            + ' If the clocks changed there, give their zone: tz_localize(zone, ambiguous="infer"), or --timezone.'
            * bool(naive)
        )
    return usual


def simbench_step(net: Net, index: pd.Index) -> float | None:
    """SimBench's absolute profiles only count their quarter hours; the times stay in net.profiles."""
    tables = net.get("profiles")
    if index.dtype.kind != "i" or not isinstance(tables, dict) or "time" not in tables.get("load", ()):
        return None
    times = pd.to_datetime(tables["load"]["time"].iloc[:2], dayfirst=True, format="mixed", errors="coerce")
    step = times.diff().iloc[-1] / pd.Timedelta(hours=1)
    return step * (check_spacing(index) or 1) if step > 0 else None


def period_label(period: object) -> str:
    if isinstance(period, pd.Timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(period.total_seconds() / 60), 60))
    return f"{period:%Y-%m-%d %H:%M}" if isinstance(period, pd.Timestamp) else str(period)


def period_ranges(index: pd.Index, periods: Iterable[object], most: int = 4) -> str:
    """Like "periods 3 to 5, 9"."""
    places = np.unique(index.get_indexer(list(periods)))
    if len(places) == len(index) > 1:
        return "every period"
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    texts = [" to ".join(period_label(index[place]) for place in dict.fromkeys(run[[0, -1]])) for run in runs]
    rest = sum(map(len, runs[most:]))
    return f"period{'s' * (len(places) > 1)} {', '.join(texts[:most])}" + (f" and {rest} more" if rest else "")
