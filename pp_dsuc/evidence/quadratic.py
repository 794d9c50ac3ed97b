"""Quadratic forms over DS noise symbols (extended affine arithmetic)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.dependence import Dependence
from pp_dsuc.evidence.enclosure import enclose
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.structure import DSStructure


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """A polynomial of second order in uncertain inputs, which remembers the inputs that it depends on.

    Its value is constant + linear.e + e'.quadratic.e, give or take `remainder`, where e holds each input's deviation
    from its midpoint. Forms add, subtract and multiply with numbers and with each other, so `x - x` is exactly 0.
    `quadratic_forms` and `GridModel.loss_form` return them. Forms from different calls cannot be combined, and trying
    raises `InputError`.

    Attributes
    ----------
    noise : object
        The deviations e with their dependence. All forms from one call share it.
    constant : float
        The value with every input at its midpoint.
    linear : ndarray
        A coefficient per input.
    quadratic : ndarray
        A symmetric matrix with a row and a column per input.
    remainder : float
        A bound on the terms above the second order that products have left.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> (x,) = ev.quadratic_forms([ev.DSStructure(1, 3)])
    >>> square = x * x
    >>> square.constant, square.linear.tolist(), square.quadratic.tolist()
    (4.0, [4.0], [[1.0]])
    """

    noise: Noise
    constant: float
    linear: Floats  # [symbol]
    quadratic: Floats  # [symbol, symbol], symmetric
    remainder: float = 0.0

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the methods below

    def __add__(self, other: QuadraticForm | float) -> QuadraticForm:
        if not isinstance(other, QuadraticForm):
            return replace(self, constant=self.constant + other)
        self._check_shares_noise(other)
        return QuadraticForm(
            self.noise,
            self.constant + other.constant,
            self.linear + other.linear,
            self.quadratic + other.quadratic,
            self.remainder + other.remainder,
        )

    def __mul__(self, other: QuadraticForm | float) -> QuadraticForm:
        if not isinstance(other, QuadraticForm):
            scaled = (self.constant * other, self.linear * other, self.quadratic * other)
            return QuadraticForm(self.noise, *scaled, self.remainder * abs(other))
        self._check_shares_noise(other)
        cross = np.outer(self.linear, other.linear)
        (a1, a2), (b1, b2) = self._sizes(), other._sizes()
        # Dropping the cubic and quartic terms would be unsound, so they go into the remainder.
        remainder = a1 * b2 + a2 * b1 + a2 * b2 + self.remainder * other.remainder
        remainder += self.remainder * (abs(other.constant) + b1 + b2)
        remainder += other.remainder * (abs(self.constant) + a1 + a2)
        return QuadraticForm(
            self.noise,
            self.constant * other.constant,
            self.constant * other.linear + other.constant * self.linear,
            self.constant * other.quadratic + other.constant * self.quadratic + (cross + cross.T) / 2,
            remainder,
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> QuadraticForm:
        return self * -1.0

    def __sub__(self, other: QuadraticForm | float) -> QuadraticForm:
        return self + -other

    def __rsub__(self, other: float) -> QuadraticForm:
        return -self + other

    def to_ds(self) -> DSStructure:
        """Evaluate the form over its uncertain inputs.

        Returns
        -------
        DSStructure
            It encloses the distribution of the form's value.

        Examples
        --------
        >>> from pp_dsuc import evidence as ev
        >>> (x,) = ev.quadratic_forms([ev.DSStructure(1, 3)])
        >>> (x * x).to_ds().support
        (1.0, 9.0)
        """
        varying = enclose(self.linear, self.quadratic, self.noise)
        low, high = (self.constant + sign * self.remainder for sign in (-1, 1))
        return DSStructure(varying.low + low, varying.high + high, varying.mass)

    def _sizes(self) -> tuple[float, float]:
        """Bounds on the magnitude of the linear and of the quadratic term."""
        reach = self.noise.reach
        return float(np.abs(self.linear) @ reach), float(reach @ np.abs(self.quadratic) @ reach)

    def _check_shares_noise(self, other: QuadraticForm) -> None:
        if other.noise is not self.noise:
            raise InputError("These forms have different noise symbols. Make them in one quadratic_forms call.")


def quadratic_forms(inputs: Sequence[DSStructure], dependence: Dependence = "independent") -> list[QuadraticForm]:
    """Make variables for a formula in which an uncertain input appears more than once.

    Plain arithmetic on structures takes each appearance for another number, which widens the result. Forms do not.

    Parameters
    ----------
    inputs : list of DSStructure
        The uncertain inputs.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How they move together: not at all, at the same quantile, each against the one before it, or in any way.

    Returns
    -------
    list of QuadraticForm
        One per input, to add, subtract and multiply.

    Raises
    ------
    InputError
        If the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> x, y = ev.quadratic_forms([ev.DSStructure(1, 3), ev.DSStructure(10, 20)])
    >>> (x + y - x).to_ds().support
    (10.0, 20.0)
    """
    noise = Noise(tuple(x.affine(1.0, -x.midpoint) for x in inputs), dependence)
    flat = np.zeros((len(inputs), len(inputs)))
    return [QuadraticForm(noise, x.midpoint, row, flat) for x, row in zip(inputs, np.eye(len(inputs)), strict=True)]
