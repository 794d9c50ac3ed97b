"""The periods of a study, and the profiles and actuals over them."""
