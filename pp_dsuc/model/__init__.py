"""The problem, its solutions and their evaluator, as arrays. Nothing here knows pandas or pandapower."""
