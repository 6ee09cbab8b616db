"""Every atom of a branch along a patch p(s, v), as a polynomial with a proved error."""

from dataclasses import dataclass

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.moving.branches import Branch
from sosroa.kernel.proofs.moving.grid import (
    RHO,
    Fitted,
    Grid,
    aliasing,
    derivative,
    on_ellipses,
    total_aliasing,
)
from sosroa.kernel.proofs.tube.floats import UNIT, Forms, slope_bounds, values_of

_COTH = (RHO**2 + 1) / (RHO**2 - 1)


@dataclass(frozen=True)
class Enclosed:
    """Functions on the patch. Each is within `error` of its polynomial, and both lie in `range`."""

    polynomial: Fitted
    error: Array
    range: Array  # the low end and the high end, as two columns

    @property
    def size(self) -> Array:
        return upward(np.abs(self.range).max(1, keepdims=True) + self.polynomial.rounding)


class Models:
    """The polynomials have the shape of the patch, and the grid reproduces a product of two.

    By atom: `errors` bounds the distance from the true value to the polynomial, and `sizes` bounds
    both, and the computed `values` too. The overshoots are 0.
    """

    def __init__(self, branch: Branch, patch: Array, error: Array | float = 0) -> None:
        """The true states are within `error` of the patch."""
        self.branch, (n, *self.shape) = branch, patch.shape
        self.grid = grid = Grid(*(2 * (size - 1) for size in self.shape))
        spend(64 * branch.count * grid.shape[0] * grid.shape[1])
        self.coefficients = np.zeros((branch.count, *self.shape))
        self.values = np.zeros((branch.count, grid.shape[0] * grid.shape[1]))
        self._rounding, self.errors, self.sizes = np.zeros((3, branch.count, 1))
        self.coefficients[0, 0, 0] = self.values[0] = self.sizes[0] = 1
        self._keep(
            np.arange(1, n + 1), self._enclosed(grid.sampled(patch), np.zeros((n, 1)) + error)
        )
        self.arguments: list[Array] = []  # by layer, the ranges of its atoms' arguments
        for kind, own, forms in branch.all_layers:
            argument = self.of(forms)
            self.arguments.append(argument.range)
            self._keep(own, argument if kind == "same" else self._function(kind, argument))

    def of(self, forms: Forms) -> Enclosed:
        values = forms.values(self.values)
        fitted = self.grid.fitted(values, *self.shape)
        rounding = forms.change(self.sizes, self._rounding, UNIT) + fitted.rounding
        dropped = self.grid.largest(values - fitted.values, rounding)
        return self._enclosed(fitted, upward(dropped + forms.change(self.sizes, self.errors)))

    def defect(self, duration: Array) -> Array:
        """By state, the largest size of h f(p) - 2 dp/ds, for the Chebyshev series h(v)."""
        grid, rows = self.grid, self.shape[0]
        rates, h = self.of(self.branch.rates), grid.sampled(duration[None, None])
        longest = upward(np.abs(duration).sum() + h.rounding)
        patch = self.coefficients[1 : self.branch.n + 1]
        slopes = grid.sampled(2 * derivative(rows) @ patch)
        inexact = (rows + 1) * UNIT * (2 * derivative(rows) @ np.abs(patch)).sum((1, 2))[:, None]
        rounding = longest * (rates.polynomial.rounding + UNIT * rates.size)
        rounding += h.rounding * rates.size + slopes.rounding
        at_nodes = h.values * rates.polynomial.values - slopes.values
        return upward(grid.largest(at_nodes, rounding) + inexact + longest * rates.error)

    def _function(self, kind: str, x: Enclosed) -> Enclosed:
        slope = slope_bounds(kind, x.range, np.zeros_like(x.error))
        values, rounding = values_of(kind, x.polynomial.values)
        fitted = self.grid.fitted(values, *self.shape)
        y = self._enclosed(fitted, np.zeros_like(x.error))
        if kind == "inverse":  # y - 1/x = (x y - 1) / x
            error = self._residual(x, y, 1, 0) / np.abs(x.range).min(1, keepdims=True)
        elif kind == "sqrt":  # y - sqrt(x) = (y y - x) / (y + sqrt(x))
            below = np.maximum(np.sqrt(x.range[:, :1]) * (1 - 4 * UNIT) + y.range[:, :1], 0)
            error = self._residual(y, y, x.polynomial.values, x.polynomial.rounding) / below
        else:
            rounding = rounding + slope * x.polynomial.rounding + fitted.rounding
            error = self.grid.largest(values - fitted.values, rounding) + self._aliasing(kind, x)
        return self._enclosed(fitted, upward(error + slope * x.error))

    def _residual(self, a: Enclosed, b: Enclosed, c: Array | int, rounding: Array | int) -> Array:
        """The largest size of a b - c, for their polynomials."""
        first, second = a.polynomial, b.polynomial
        product = first.rounding * b.size + a.size * (second.rounding + UNIT * b.size)
        return self.grid.largest(first.values * second.values - c, rounding + product)

    def _aliasing(self, kind: str, x: Enclosed) -> Array:
        """The distance from a function of x's polynomial to its interpolant on the grid.

        On an ellipse, the polynomial's imaginary part is at most the sum of |c_k| sinh(k log rho),
        and its real part is no further than that from the real range. Its distance from its mean
        along that variable is at most the same sum with cosh.
        """
        reach = on_ellipses(np.abs(x.polynomial.coefficients), -1)
        varies = upward(slope_bounds(kind, x.range, reach) * reach * np.tile(_COTH, 2))
        return total_aliasing(aliasing(varies), self.grid)[:, None]

    def _enclosed(self, polynomial: Fitted, error: Array) -> Enclosed:
        low, high = self.grid.ranges(polynomial)
        # The computed values lie in it too, and the last term covers these two roundings.
        error_and_more = upward(error + 2 * UNIT * np.maximum(-low, high))
        ends = np.hstack([low - error_and_more, high + error_and_more])
        require((np.abs(ends) < 1e100).all(), "the dynamics may be undefined along a patch")
        return Enclosed(polynomial, error, ends)

    def _keep(self, atoms: Array, enclosed: Enclosed) -> None:
        polynomial = enclosed.polynomial
        self.coefficients[atoms], self.values[atoms] = polynomial.coefficients, polynomial.values
        self._rounding[atoms], self.errors[atoms] = polynomial.rounding, enclosed.error
        self.sizes[atoms] = enclosed.size
