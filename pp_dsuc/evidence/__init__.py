"""Calculate with numbers that are known only as intervals, fuzzy numbers or distributions.

`to_ds` turns each of them into a Dempster-Shafer structure, a `DSStructure`: a list of intervals, each with a share of
the probability. `add`, `subtract`, `multiply`, `divide` and `total` combine such structures, and `quadratic_forms`
serves formulas in which an input appears more than once. Every result encloses the true one.

The belief in an event is the least probability that it can have, and its plausibility the greatest. This package knows
nothing of grids, and does not import pandapower.

Examples
--------
>>> from pp_dsuc import evidence as ev
>>> load = ev.to_ds(ev.Interval(90, 110))
>>> wind = ev.to_ds(ev.Triangular(20, 50, 80))
>>> net_load = ev.subtract(load, wind)
>>> net_load.support
(10.0, 90.0)
>>> net_load.belief(high=75.1), net_load.plausibility(high=75.1)
(0.5, 1.0)
"""

from pp_dsuc.evidence.arithmetic import add, divide, multiply, subtract, total
from pp_dsuc.evidence.inputs import Distribution, Interval, Trapezoidal, Triangular, WeibullWind, to_ds
from pp_dsuc.evidence.quadratic import QuadraticForm, quadratic_forms
from pp_dsuc.evidence.structure import DSStructure, PBox

__all__ = [
    "DSStructure",
    "Distribution",
    "Interval",
    "PBox",
    "QuadraticForm",
    "Trapezoidal",
    "Triangular",
    "WeibullWind",
    "add",
    "divide",
    "multiply",
    "quadratic_forms",
    "subtract",
    "to_ds",
    "total",
]
