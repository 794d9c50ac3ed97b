"""The schedule as a pandapower time series, and the checks that run on it."""
