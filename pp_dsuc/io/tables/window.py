"""The part of longer profiles that a study is about."""

import datetime as dt
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.stamps import time_of_day
from pp_dsuc.study.time.periods import MOST_PERIODS, period_label


class Window(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    start: str | int | dt.datetime | dt.date | dt.time | None = None
    periods: Annotated[int | None, Field(ge=1, le=MOST_PERIODS)] = None

    @property
    def is_given(self) -> bool:
        return self.start is not None or self.periods is not None

    def first(self, index: pd.Index) -> Any:
        """`start` as a label of this kind. A time without a zone is in that of the index."""
        if self.start is None:
            return index.min()
        try:
            if isinstance(index, pd.TimedeltaIndex):
                if (clock := time_of_day(self.start)) is None:
                    raise ValueError
                return pd.Timedelta(clock)
            if not isinstance(index, pd.DatetimeIndex):
                return float(str(self.start))
            moment = pd.Timestamp(dt.datetime.fromisoformat(str(self.start)))
        except (ValueError, TypeError):
            example = period_label(index.min())
            raise InputError(f"The start is {self.start!r}. Write it like {example}, in quotation marks.") from None
        if moment.tz is not None and index.tz is None:
            raise InputError(f"The start {self.start} has a zone, but the profiles have none. Leave the zone out.")
        return moment.tz_localize(index.tz, True, "shift_forward") if moment.tz is None else moment.tz_convert(index.tz)

    def rows(self, index: pd.Index, owner: str) -> slice:
        """Of an index that ascends."""
        found = np.flatnonzero(index == self.first(index))
        if len(found) == 0 or found[0] + (self.periods or 1) > len(index):
            raise InputError(
                f"{owner} has {len(index)} periods, from {period_label(index[0])} to {period_label(index[-1])}. Choose "
                "a start among those, and no more periods than follow it."
            )
        return slice(found[0], found[0] + self.periods if self.periods else None)
