"""Evidence theory: DS structures, p-boxes, their arithmetic and quadratic forms. Knows nothing of grids."""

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
