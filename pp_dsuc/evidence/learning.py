"""Uncertainty learned from past forecasts and actuals."""

from dataclasses import dataclass

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.conditional_errors import ConditionalErrors, fit_conditional_errors
from pp_dsuc.evidence.structure import FOCAL_ELEMENTS, DSStructure, slice_levels

ROWS_PER_LEVEL = 700
MOST_LEVELS = 5
INDICATED = (0.1, 0.25, 0.5, 0.75, 0.9)  # the quantiles at which persistence is measured


@dataclass(frozen=True, eq=False, repr=False)
class ForecastError:
    """A p-box of actual minus forecast for each level of the forecast, clipped to the plant's range.

    Level k holds the forecasts above edges[k - 1] and up to edges[k]. A model stored in format 1 has no
    `mean`, `persistence_h` or `usual`.
    """

    edges: Floats  # [level - 1]
    low: Floats  # [level, slice]
    high: Floats
    min_mw: float
    max_mw: float
    mean: Floats | None = None  # [level]
    persistence_h: float = 0.0  # errors this far apart still correlate by 1/e
    usual: ConditionalErrors | None = None

    def __post_init__(self) -> None:
        for name in ("edges", "low", "high"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if self.low.ndim != 2 or self.low.shape != self.high.shape or len(self.low) != len(self.edges) + 1:
            raise InputError("A forecast error needs one row of bounds more than it has edges. Learn it again.")
        if self.mean is not None:
            object.__setattr__(self, "mean", np.array(self.mean, dtype=float).reshape(len(self.low)))
        if isinstance(self.usual, dict):  # as it is stored
            object.__setattr__(self, "usual", ConditionalErrors(**self.usual))

    def at(self, forecast_mw: float) -> DSStructure:
        """The actual power, given this forecast."""
        level = np.searchsorted(self.edges, forecast_mw)
        return DSStructure(
            *np.clip(forecast_mw + np.array([self.low[level], self.high[level]]), self.min_mw, self.max_mw)
        )

    def expected_mw(self, forecast_mw: float) -> float:
        """The forecast without its bias. A band's middle would not do: the plant's range cuts it off on one side."""
        actual = self.at(forecast_mw)
        if self.mean is None:
            return actual.midpoint
        return float(np.clip(forecast_mw + self.mean[np.searchsorted(self.edges, forecast_mw)], *actual.expectation))

    def __repr__(self) -> str:
        return f"<ForecastError for {self.min_mw:g} to {self.max_mw:g} MW, at {len(self.low)} forecast levels>"


@dataclass(frozen=True, eq=False)
class Fit:
    model: ForecastError
    scores: Floats  # [t]: each error as a standard normal value within its level; NaN where it tells nothing
    effective_samples: float
    band: float  # the widest of the levels' bands, as a probability


def fit_errors(forecast: Floats, actual: Floats, min_mw: float, max_mw: float, confidence: float, step_h: float) -> Fit:
    """For values that are `step_h` apart, with NaN for gaps."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    errors = actual - forecast
    known = np.isfinite(errors)
    edges = _level_edges(forecast[known], min_mw)
    levels, scores, bounds, counts, bands = np.searchsorted(edges, forecast), np.full(len(errors), np.nan), [], [], []
    for level in range(len(edges) + 1):
        inside = known & (levels == level)
        own = errors[inside]
        if not own.any() and (forecast[inside] <= min_mw).all():  # the night of a solar farm
            bounds.append(np.zeros((2, FOCAL_ELEMENTS)))
            continue
        counts.append(effective_samples(errors, inside))
        # The Kolmogorov-Smirnov band, by Massart's form of the Dvoretzky-Kiefer-Wolfowitz inequality.
        bands.append(np.sqrt(np.log(2 / (1 - confidence)) / (2 * counts[-1])))
        bounds.append(_banded(own, bands[-1], max_mw - min_mw))
        scores[inside] = ndtri(rankdata(own) / (len(own) + 1))
    low, high = np.array(bounds).transpose(1, 0, 2)
    mean = np.array([errors[known & (levels == level)].mean() for level in range(len(edges) + 1)])
    usual = None
    if np.isfinite(scores).any():
        weights, guesses, quantiles, left = fit_conditional_errors(
            forecast, np.where(np.isfinite(scores), errors, np.nan), step_h
        )
        usual = ConditionalErrors(weights, guesses, quantiles, persistence_h(left, step_h))
    model = ForecastError(edges, low, high, min_mw, max_mw, mean, persistence_h(scores, step_h), usual)
    return Fit(model, scores, float(sum(counts)), float(max(bands, default=0)))


def effective_samples(errors: Floats, inside: Bools) -> float:
    """As many independent samples as would fix the distribution function equally well.

    That is the count over the integrated autocorrelation time of "the error is below a quantile".
    """
    times = []
    for threshold in np.quantile(errors[inside], INDICATED):
        below = np.where(inside, errors, np.inf) <= threshold
        centred = inside * (below - below[inside].mean())
        if centred.any():
            covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[: len(centred)]
            correlated = np.logical_and.accumulate(covariances > 0)
            times.append(2 * covariances[correlated].sum() / covariances[0] - 1)
    return float(inside.sum() / np.mean(times)) if times else 1.0


def persistence_h(scores: Floats, step_h: float) -> float:
    """That of the exponential decay which gives a day's sum of scores the variance that it had."""
    from scipy.optimize import brentq

    known, lags = np.isfinite(scores), np.arange(1, max(min(round(24 / step_h), len(scores) // 4), 2))
    filled, weights = np.where(known, scores, 0.0), len(lags) + 1 - lags
    if not filled.any():
        return 0.0
    covariances = np.array([filled[lag:] @ filled[:-lag] / max((known[lag:] & known[:-lag]).sum(), 1) for lag in lags])
    seen = weights @ covariances / np.mean(scores[known] ** 2)
    if seen <= 0:
        return 0.0
    by_step = brentq(lambda rho: weights @ rho**lags - min(seen, 0.999 * weights.sum()), 0.0, 1.0)
    return float(-step_h / np.log(max(by_step, 1e-300)))


def correlation_of(scores: Floats) -> Floats:
    """From scores [t, input], on the hours that each pair shares, made a valid matrix."""
    known = np.isfinite(scores)
    filled = np.where(known, scores, 0.0)
    squares = (filled**2).T @ known
    pairwise = filled.T @ filled / np.maximum(np.sqrt(squares * squares.T), 1e-300)
    values, vectors = np.linalg.eigh(pairwise)
    valid = (vectors * np.maximum(values, 1e-9)) @ vectors.T
    return valid / np.sqrt(np.outer(np.diag(valid), np.diag(valid)))


def _level_edges(forecast: Floats, min_mw: float) -> Floats:
    """Equally filled levels, and one more for forecasts of nothing where these are common."""
    idle = (forecast <= min_mw).mean() > 0.1
    active = forecast[forecast > min_mw] if idle else forecast
    count = int(np.clip(len(active) // ROWS_PER_LEVEL, 1, MOST_LEVELS))
    inner = np.quantile(active, np.arange(1, count) / count, method="lower") if len(active) else np.empty(0)
    edges = np.unique([*inner, *[min_mw] * bool(idle)])
    return edges[edges < forecast.max()]


def _banded(errors: Floats, band: float, span: float) -> Floats:
    """[end, slice]. Beyond the band nothing is known but the plant's range."""
    ordered, levels = np.concatenate([[-span], np.sort(errors), [span]]), slice_levels(FOCAL_ELEMENTS)

    def quantile(level: Floats) -> Floats:
        places: Ints = np.ceil(level * len(errors)).astype(np.int64)
        return ordered[np.clip(places, 0, len(errors) + 1)]

    return np.clip([quantile(levels[:-1] - band), quantile(levels[1:] + band)], -span, span)
