"""From tables of past forecasts and actuals to uncertainty models and their correlation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.evidence.learning import ForecastError, correlation_of, fit_errors
from pp_dsuc.grid.elements import Net
from pp_dsuc.study.time.profiles import find_element
from pp_dsuc.study.uncertainty.groups import set_dependence
from pp_dsuc.study.uncertainty.models import set_uncertainty

LEAST_ROWS = 24
MOST_STEPS = 2_000_000
CONFIDENCE = 0.8  # for both edges, and so 0.9 for each
OUTSIDE_RANGE = 0.05  # of the range: more than this beyond it is no metering error


@dataclass(frozen=True, eq=False, repr=False)
class LearnedUncertainty:
    """What `learn_uncertainty` found in a history of forecasts and actuals.

    Attributes
    ----------
    models : dict
        A model for `set_uncertainty` per column of the history. It follows the element's `p_mw` profile.
        `model.at(forecast_mw)` is the `DSStructure` of the actual power, given that forecast.
    correlation : DataFrame
        The correlation of the errors' normal scores, for `set_dependence`.
    history : DataFrame
        A row per column of the history: the `periods` used, the `gaps` between them, the `effective_samples` that they
        are worth if errors last, the widest Kolmogorov-Smirnov `band` around the errors' distribution, and the
        `persistence_h` over which an error fades to 1/e.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pp_dsuc as uc
    >>> rng = np.random.default_rng(0)
    >>> forecast = pd.DataFrame({"North": rng.uniform(20, 80, 200)})
    >>> actual = forecast + rng.uniform(-10, 10, (200, 1))
    >>> learned = uc.learn_uncertainty(forecast, actual, max_mw=100)
    >>> learned.history[["periods", "gaps"]]
           periods  gaps
    North      200     0
    """

    models: dict[Hashable, ForecastError]
    correlation: pd.DataFrame
    history: pd.DataFrame

    def apply(self, net: Net, et: str = "sgen", correlated: bool = True) -> None:
        """Set the models and their correlation on a net.

        Parameters
        ----------
        net : pandapowerNet
            The net, which is changed in place.
        et : {"sgen", "gen", "load", "storage"}, default "sgen"
            The table whose elements the history's columns name, by index or by name.
        correlated : bool, default True
            Join the elements by the learned correlation. If False they are independent.

        Raises
        ------
        InputError
            If a column names no element of that table.

        Examples
        --------
        >>> import pandapower as pp
        >>> import pandapower.networks as pn
        >>> import numpy as np
        >>> import pandas as pd
        >>> import pp_dsuc as uc
        >>> rng = np.random.default_rng(0)
        >>> forecast = pd.DataFrame({"North": rng.uniform(20, 80, 200)})
        >>> actual = forecast + rng.uniform(-10, 10, (200, 1))
        >>> learned = uc.learn_uncertainty(forecast, actual, max_mw=100)
        >>> net = pn.case9()
        >>> farm = pp.create_sgen(net, 4, 50.0, name="North")
        >>> learned.apply(net)
        >>> net.sgen.uncertainty.notna().tolist()
        [True]
        """
        elements = [find_element(net, et, column, "The history") for column in self.models]
        for element, model in zip(elements, self.models.values(), strict=True):
            set_uncertainty(net, element, et, model)
        set_dependence(net, elements, et, self.correlation.to_numpy() if correlated else "independent")

    def __repr__(self) -> str:
        rows = self.history
        return (
            f"Uncertainty of {len(rows)} inputs, learned from {rows.periods.min()} periods or more with up to "
            f"{rows.gaps.max()} gaps, which are worth {rows.effective_samples.min():.0f} independent samples or more."
        )


def learn_uncertainty(
    forecast_mw: pd.DataFrame | pd.Series,
    actual_mw: pd.DataFrame | pd.Series,
    max_mw: float | Mapping[Any, float] | pd.Series,
    min_mw: float | Mapping[Any, float] | pd.Series = 0.0,
    confidence: float = CONFIDENCE,
) -> LearnedUncertainty:
    """Learn how far each plant strays from its forecast, and how the plants' errors move together.

    For each level of the forecast, the result holds a p-box of the error: two curves between which its true cumulative
    distribution lies. The shorter the history, the further apart they are.

    Parameters
    ----------
    forecast_mw : DataFrame or Series
        Past forecasts, with a row per time and a column per plant. Missing rows and NaN are gaps. Rows without dates
        count as hours.
    actual_mw : DataFrame or Series
        What really happened, with the same columns. Finer actuals are averaged over each forecast period.
    max_mw : float or dict or Series
        The plants' greatest output: one number, or one per column.
    min_mw : float or dict or Series, default 0.0
        Their least output, likewise.
    confidence : float, default 0.8
        The probability that the p-box of a level encloses the true distribution. A higher one widens it.

    Returns
    -------
    LearnedUncertainty
        Its `apply` sets the models on a net.

    Raises
    ------
    InputError
        If the tables do not match, a plant has fewer than 24 periods with both values, or its values are constant,
        well outside its range, or the same in both tables.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pp_dsuc as uc
    >>> rng = np.random.default_rng(0)
    >>> forecast = pd.DataFrame({"North": rng.uniform(20, 80, 200)})
    >>> actual = forecast + rng.uniform(-10, 10, (200, 1))
    >>> learned = uc.learn_uncertainty(forecast, actual, max_mw=100)
    >>> learned.models["North"].at(50).belief(low=35) > 0.85  # at least 35 MW, where 50 are forecast
    True
    """
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise InputError(f"confidence is {confidence!r}. Give a number between 0 and 1, such as 0.8.")
    forecast, actual = _aligned(_checked(forecast_mw, "forecasts"), _checked(actual_mw, "actuals"))
    # Rows without dates count as hours.
    step_h = _step(forecast.index) / pd.Timedelta(hours=1) if forecast.index.dtype.kind in "Mm" else 1.0
    fits, rows = {}, {}
    for column in forecast:
        pair = pd.DataFrame({"forecasts": forecast[column], "actuals": actual[column]})
        low, high = (_limit(given, column, name) for given, name in ((min_mw, "min_mw"), (max_mw, "max_mw")))
        _check_column(column, pair.dropna(), low, high)
        values = pair.clip(low, high).to_numpy().T
        fit = fits[column] = fit_errors(values[0], values[1], low, high, confidence, step_h)
        rows[column] = (
            len(pair.dropna()),
            len(pair) - len(pair.dropna()),
            fit.effective_samples,
            fit.band,
            fit.model.persistence_h,
        )
    matrix = correlation_of(np.column_stack([fit.scores for fit in fits.values()]))
    return LearnedUncertainty(
        {column: fit.model for column, fit in fits.items()},
        pd.DataFrame(matrix, forecast.columns, forecast.columns),
        pd.DataFrame(
            list(rows.values()), forecast.columns, ["periods", "gaps", "effective_samples", "band", "persistence_h"]
        ),
    )


def averaged_to(frame: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """The mean over each of the index's periods, which begin at their labels. One that is half empty is a gap."""
    if len(index) < 2 or index.dtype.kind not in "Mm":
        return frame.reindex(index)
    step, places = _step(index), index.searchsorted(frame.index, side="right") - 1
    inside = (places >= 0) & (frame.index - index[places] < step)
    groups = frame[inside].groupby(places[inside])
    expected = step / _step(frame.index) if len(frame) > 1 else 1
    if expected < 1:
        raise InputError(
            f"The actuals come every {_step(frame.index)}, which is coarser than the periods of {step}. "
            "Give actuals that are at least as fine, or average the forecasts to their step."
        )
    return groups.mean().where(groups.count() > expected / 2).reindex(range(len(index))).set_axis(index)


def _step(index: pd.Index) -> Any:
    return pd.Series(index[1:] - index[:-1]).mode().iloc[0]


def _checked(given: Any, what: str) -> pd.DataFrame:
    frame = given.to_frame() if isinstance(given, pd.Series) else given
    if not isinstance(frame, pd.DataFrame) or frame.empty or frame.index.dtype.kind not in "Mmi":
        raise InputError(f"The {what} are no table with values by time. Give a DataFrame with a DatetimeIndex.")
    for labels, noun in ((frame.index, "time"), (frame.columns, "column")):
        if labels.has_duplicates:
            raise InputError(f"The {what} have the {noun} {labels[labels.duplicated()][0]} twice. Keep one.")
    for column in frame.select_dtypes(["datetime", "datetimetz", "timedelta"]):
        raise InputError(f"The {what} have times in the column {column!r}. Make it the index with set_index.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    if (wrong := (~np.isfinite(numbers) & frame.notna()).stack()).any():
        time, column = wrong.idxmax()
        raise InputError(
            f"The {what} of {column} are {frame.at[time, column]!r} at {time}. Give a number, or NaN for a gap."
        )
    return numbers.sort_index()


def _aligned(forecast: pd.DataFrame, actual: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """On an even grid over the time that both cover."""
    if forecast.shape[1] == actual.shape[1] == 1:
        actual = actual.set_axis(forecast.columns, axis=1)
    for column in forecast.columns.difference(actual.columns, sort=False):
        raise InputError(
            f"There are forecasts for {column} but no actuals. {did_you_mean(column, map(str, actual.columns))}"
        )
    kinds = {(frame.index.dtype.kind, getattr(frame.index, "tz", None) is None) for frame in (forecast, actual)}
    if len(kinds) > 1:
        raise InputError(
            "Forecasts and actuals label time differently. Give both dates, and both or neither a time zone."
        )
    if forecast.index.dtype.kind == "i" and not forecast.index.equals(actual.index):
        raise InputError(
            f"The {len(forecast)} forecasts and {len(actual)} actuals have no dates, and their rows are labelled "
            "differently. Give both a DatetimeIndex, or the same index with NaN for gaps."
        )
    means = averaged_to(actual[forecast.columns], forecast.index)
    shared = forecast.index[(means.notna() & forecast.notna()).any(axis=1)]
    if len(shared) < 2:
        raise InputError(
            f"Forecasts ({forecast.index[0]} to {forecast.index[-1]}) and actuals ({actual.index[0]} to "
            f"{actual.index[-1]}) do not overlap in time. Give both for the same times."
        )
    steps = round((shared[-1] - shared[0]) / _step(forecast.index))
    if steps > MOST_STEPS:
        raise InputError(
            f"The history spans {steps} periods, over the limit of {MOST_STEPS}. Check its first and last time."
        )
    grid = pd.Index(shared[0] + pd.Index(np.arange(steps + 1) * _step(forecast.index))).union(shared)
    return forecast.reindex(grid), means.reindex(grid)


def _limit(given: Any, column: Hashable, name: str) -> float:
    value = given if np.isscalar(given) else given.get(column) if hasattr(given, "get") else None
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(
            f"{name} of {column} is {value!r}. Give the plant's range in MW: one number, or a dict by column."
        )
    return float(value)


def _check_column(column: Hashable, pair: pd.DataFrame, low: float, high: float) -> None:
    if len(pair) < LEAST_ROWS:
        raise InputError(
            f"{column} has a forecast and an actual in only {len(pair)} periods. Give at least {LEAST_ROWS}."
        )
    for what, values in pair.items():
        if values.nunique() == 1:
            raise InputError(
                f"The {what} of {column} are constant at {values.iloc[0]:g}. "
                "Check the column, or leave it out of both tables."
            )
        beyond = (values - values.clip(low, high)).abs()
        if beyond.max() > OUTSIDE_RANGE * (high - low):
            raise InputError(
                f"The {what} of {column} are {values[beyond.idxmax()]:g} at {beyond.idxmax()}, outside its range of "
                f"{low:g} to {high:g} MW. Correct the range or the unit, and mark missing values as NaN."
            )
    if pair.forecasts.equals(pair.actuals):
        raise InputError(f"The forecasts of {column} equal its actuals throughout. Check that the two tables differ.")
