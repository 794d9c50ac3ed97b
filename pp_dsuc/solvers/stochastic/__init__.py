"""Two-stage stochastic commitment, and the second stage on its own: the day as it is really run."""
