"""The sizes below which a difference does not count. All lie under the evaluator's own, `SLACK_MW`."""

ZERO = 1e-9  # of floating-point rounding; also keeps a divisor from zero
LP_FEASIBILITY = 1e-7  # by which HiGHS may miss a row or a bound
ROUNDING = 1e-6  # what many such misses can add up to: in MW, in a status, or as a share of a cost
