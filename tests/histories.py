"""Made-up histories whose true error distribution is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def history(hours, correlation=0.0, persistence=0.0, seed=0):
    """Forecasts of 30 to 70 MW for two farms, and actuals with a normal error of 5 MW."""
    rng, index = np.random.default_rng(seed), pd.date_range("2025-01-01", periods=hours, freq="h", name="time")
    shocks = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], hours + 100)
    errors = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0)[100:]
    forecast = pd.DataFrame(rng.uniform(30, 70, (hours, 2)), index, ["North", "South"])
    return forecast, forecast + 5 * errors
