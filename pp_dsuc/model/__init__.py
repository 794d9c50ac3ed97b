"""Units, options, the array form of a problem, the evaluator and the Schedule."""
