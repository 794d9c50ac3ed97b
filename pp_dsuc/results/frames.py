"""Our own result tables as CSV, written so that they read back exactly."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pp_dsuc.results.tables import element_index

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(cell: object) -> object:
    """Puts an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_frame(frame: pd.DataFrame, path: Path, index: bool = True) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(csv_text(frame, index).encode())


def csv_text(frame: pd.DataFrame, index: bool = True) -> str:
    texts = {column: frame[column].map(as_text) for column in frame.select_dtypes(["object", "string"])}
    safe = frame.assign(**texts)
    if frame.index.inferred_type in ("string", "mixed", "mixed-integer"):
        safe = safe.rename(index=as_text)
    return safe.to_csv(index=index, lineterminator="\n")


def describe_periods(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.DatetimeIndex):
        return {"kind": "time", "zone": _zone_name(index), "labels": [each.isoformat() for each in index]}
    if isinstance(index, pd.TimedeltaIndex):
        return {"kind": "duration", "labels": [each.isoformat() for each in index]}
    return {"kind": "plain", "labels": index.tolist() if index.dtype.kind in "iuf" else [str(each) for each in index]}


def restore_periods(described: Mapping[str, Any]) -> pd.Index:
    labels = described["labels"]
    if described["kind"] == "time":
        zone = described["zone"]
        index = pd.to_datetime(labels, format="ISO8601", utc=zone is not None)
        return (index if zone is None else index.tz_convert(zone)).rename("period")
    return (pd.to_timedelta(labels) if described["kind"] == "duration" else pd.Index(labels)).rename("period")


def read_by_period(path: Path, periods: pd.Index, by_element: bool = False, gaps: bool = False) -> pd.DataFrame:
    if by_element and "," not in path.read_text(encoding="utf-8").partition("\n")[0]:
        return pd.DataFrame(index=periods, columns=element_index([]), dtype=float)
    header = [0, 1] if by_element else 0
    frame = pd.read_csv(path, header=header, index_col=0, float_precision="round_trip").set_axis(periods)
    if (frame.isna().any(axis=None) and not gaps) or any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        raise ValueError("a cell is empty or no number")
    return (
        frame.set_axis(element_index([(et, int(each)) for et, each in frame.columns]), axis=1) if by_element else frame
    )


def read_records(path: Path, types: Mapping[str, Any], periods: pd.Index, lacking: Sequence[str] = ()) -> pd.DataFrame:
    """A table with a row per finding, whose `period` column holds period labels.

    The columns that an earlier format may be `lacking` are then empty.
    """
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    frame = frame.assign(**{column: "" for column in lacking if column not in frame})
    columns = {}
    for column, dtype in types.items():
        cells = frame[column].map(from_text)
        if column == "period":
            columns[column] = _period_column(cells, periods)
        elif dtype is bool:
            columns[column] = cells.eq("True")
        elif dtype is object:
            columns[column] = cells.astype(object)
        else:
            columns[column] = pd.Series([float(cell or "nan") for cell in cells], dtype=float).astype(dtype)
    return pd.DataFrame(columns)


def _period_column(cells: pd.Series, periods: pd.Index) -> pd.Series:
    if isinstance(periods, pd.DatetimeIndex):
        times = pd.to_datetime(cells, format="ISO8601", utc=periods.tz is not None)
        return times.astype(periods.dtype) if periods.tz is None else times.dt.tz_convert(periods.tz)
    return cells.astype(periods.dtype)


def _zone_name(index: pd.DatetimeIndex) -> str | None:
    """A zone that has no portable name is stored as UTC, which keeps the instants."""
    if index.tz is None:
        return None
    try:
        same = index.tz_convert(str(index.tz)).tz_localize(None).equals(index.tz_localize(None))
    except (KeyError, ValueError, TypeError):
        same = False
    return str(index.tz) if same else "UTC"
