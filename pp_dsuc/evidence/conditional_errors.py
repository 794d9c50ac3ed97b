"""What usually follows a forecast. A learned p-box says what can be relied on, and this what to expect.

Much of a forecast's error is one of timing, so the hours around a period say much about it.
"""

from dataclasses import dataclass

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.structure import DSStructure

SMOOTHING_H = (2.0, 6.0)
ROWS_TO_REGRESS = 300
ROWS_PER_LEVEL, MOST_LEVELS = 350, 10
TAIL = np.array([0.0, 0.005, 0.01, 0.025])
QUANTILES = np.concatenate([TAIL, np.linspace(0.05, 0.95, 19), 1 - TAIL[::-1]])
DIGITS = 6


@dataclass(frozen=True, eq=False)
class ConditionalErrors:
    """A guess that is linear in the forecast and its moving means, and the errors by the level of that guess."""

    weights: Floats  # of 1, the forecast, and each moving mean
    levels: Floats  # [level], ascending
    errors: Floats  # [level, QUANTILES]
    persistence_h: float
    scale: float = 1.0  # on every deviation from the forecast

    def __post_init__(self) -> None:
        shapes = {"weights": 2 + len(SMOOTHING_H), "levels": -1, "errors": (len(self.levels), len(QUANTILES))}
        for name, shape in shapes.items():
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float).reshape(shape))

    def along(self, forecast_mw: Floats, step_h: float, low: Floats, high: Floats) -> list[DSStructure]:
        """[t]: the actual power, kept between `low` and `high`."""
        guess = _terms(forecast_mw, step_h) @ self.weights
        values = guess + np.array([np.interp(guess, self.levels, each) for each in self.errors.T])
        values = np.clip(forecast_mw + self.scale * (values - forecast_mw), low, high)
        return [DSStructure(each[:-1], each[1:], np.diff(QUANTILES)) for each in np.sort(values.T)]


def fit_conditional_errors(forecast: Floats, errors: Floats, step_h: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The weights, levels and errors of a model, and what is left [t] as normal scores. NaN errors do not count."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    known, terms = np.isfinite(errors), _terms(forecast, step_h)
    terms, actual, weights = terms[known], (forecast + errors)[known], np.eye(terms.shape[1])[1]
    if len(actual) >= ROWS_TO_REGRESS:
        weights = weights + np.linalg.lstsq(terms, errors[known], rcond=None)[0]
    guess, scores, levels, quantiles = terms @ weights, np.full(len(errors), np.nan), [], []
    count = int(np.clip(len(actual) // ROWS_PER_LEVEL, 1, MOST_LEVELS))
    for rows in np.array_split(np.argsort(guess, kind="stable"), count):
        left = actual[rows] - guess[rows]
        levels.append(guess[rows].mean())
        quantiles.append(np.quantile(left, QUANTILES))
        scores[np.flatnonzero(known)[rows]] = ndtri(rankdata(left) / (len(rows) + 1))
    # A net's cell has to fit into one of a spreadsheet.
    rounded = np.array([[float(f"{value:.{DIGITS}g}") for value in row] for row in quantiles])
    return weights, np.array(levels), rounded, scores


def _terms(forecast: Floats, step_h: float) -> Floats:
    """[t, weight]. A moving mean is over the periods that have a forecast."""
    from scipy.ndimage import gaussian_filter1d

    known = np.isfinite(forecast)
    both = np.array([np.where(known, forecast, 0.0), 1.0 * known])
    sums = [gaussian_filter1d(both, hours / step_h, mode="constant") for hours in SMOOTHING_H]
    return np.column_stack(
        [np.ones(len(forecast)), forecast, *(each / np.maximum(mass, 1e-300) for each, mass in sums)]
    )
