"""Sums of independent inputs by brute force: one fine lattice, filled from each model's own formula."""

import numpy as np
from scipy import stats

import pp_dsuc as uc

CELLS, TAIL = 2**16, 1e-4


def end_of(model, sign):
    """The distribution of the upper end of sign x value: its range, and a cdf or its atoms."""
    if isinstance(model, uc.Interval):
        model = uc.DSStructure(model.low, model.high)
    if isinstance(model, uc.DSStructure):
        values = sign * (model.high if sign > 0 else model.low)
        return values.min(), values.max(), (values, model.mass)
    if isinstance(model, uc.Triangular):
        a, b = (model.mode, model.high) if sign > 0 else (model.low, model.mode)
        model = stats.uniform(a, b - a)
    a, b = np.where(np.isfinite(model.support()), model.support(), model.ppf([TAIL, 1 - TAIL]))
    if hasattr(model.dist, "pmf"):
        values = np.arange(a, b + 1)
        mass = np.diff([0, *model.cdf(values[:-1]), 1])
        return *sorted([sign * a, sign * b]), (sign * values, mass)
    return *sorted([sign * a, sign * b]), model.cdf if sign > 0 else lambda x: model.sf(-x)


def upper_quantiles(models, factors, levels):
    """Of the sum of factor x value, with each value at its upper end. Also the width of a cell."""
    ends = [end_of(model, np.sign(factor)) for model, factor in zip(models, factors, strict=True)]
    sizes = np.abs(factors)
    least, most = sizes @ np.array([each[:2] for each in ends])
    cell, spectrum = max(most - least, 1e-9) / (CELLS - 2 * len(models)), 1.0
    for (a, b, law), size in zip(ends, sizes, strict=True):
        if callable(law):
            edges = np.linspace(a, b, max(int((b - a) * size / cell), 1000))
            reached = law(edges)
            law = [a, *(edges[1:] + edges[:-1]) / 2, b], np.diff([0, *reached, 1])
        below, share = np.divmod((np.array(law[0]) - a) * size / cell, 1)
        masses = np.bincount(np.append(below, below + 1).astype(int), np.append(1 - share, share) * np.tile(law[1], 2))
        spectrum = spectrum * np.fft.rfft(masses, CELLS)
    return least + cell * np.searchsorted(np.cumsum(np.fft.irfft(spectrum).clip(0)), levels), cell


def random_model(rng, kinds):
    low, mode, high = np.sort(rng.normal(0, 1.5, 3))
    ends = np.sort(rng.normal(0, 1, 40))
    return {
        "normal": lambda: stats.norm(mode, 1),
        "gamma": lambda: stats.gamma(rng.choice([0.7, 2, 9]), low),
        "weibull": lambda: stats.weibull_min(rng.choice([1.2, 2.5]), scale=2),
        "beta": lambda: stats.beta(2, 5, scale=5),
        "lognormal": lambda: stats.lognorm(0.5),
        "poisson": lambda: stats.poisson(3),
        "interval": lambda: uc.Interval(mode, mode + 0.1),
        "fuzzy": lambda: uc.Triangular(low, mode, high),
        "p-box": lambda: uc.PBox(ends, ends + 0.1),
    }[rng.choice(kinds)]()
