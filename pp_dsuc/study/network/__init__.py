"""The grid over the horizon: its states, islands, monitored flows and contingencies."""
