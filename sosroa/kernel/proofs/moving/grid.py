"""Polynomials in (s, v) on [-1, 1]^2, as Chebyshev coefficients, and their values on a grid.

Arrays of coefficients are indexed [function, s, v], and arrays of values [function, node]. Bounds
have a row for each function, and one column.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.proofs.tube.floats import UNIT
from sosroa.kernel.proofs.tube.patch import interpolation, lebesgue, sample, table

# The Bernstein ellipses that are tried. Each is a float, exactly.
RHO = np.array([1.125, 1.25, 1.375, 1.5, 1.75, 2, 2.5, 3, 4, 6, 10, 30, 1000])
MOST_SIZE = 49  # coefficients in one variable
MOST_CELLS = 2 * (MOST_SIZE - 1)
_POWERS = np.cumprod([np.ones(len(RHO)), *[RHO] * MOST_CELLS], axis=0)  # rho^k, in row k


@dataclass(frozen=True)
class Fitted:
    """Polynomials, their computed values at the nodes, and the rounding in those."""

    coefficients: Array
    values: Array
    rounding: Array


class Grid:
    """The nodes cos(k pi / cells) in each variable.

    A polynomial whose degrees are at most `cells` is at most `lebesgue` times its largest value at
    the nodes.
    """

    def __init__(self, cells_s: int, cells_v: int) -> None:
        self.cells = max(cells_s, 1), max(cells_v, 1)
        self.shape = self.cells[0] + 1, self.cells[1] + 1
        self.lebesgue = lebesgue(self.cells[0]) * lebesgue(self.cells[1])

    def sampled(self, coefficients: Array) -> Fitted:
        count, rows, columns = coefficients.shape
        spend(20_000 + count * self.shape[0] * self.shape[1] * (8 + (rows + columns) / 10))
        tables = table(self.cells[0], rows), table(self.cells[1], columns)
        return Fitted(coefficients, *sample(coefficients, *tables))

    def fitted(self, values: Array, rows: int, columns: int) -> Fitted:
        """Polynomials of that shape near these values. No bound relies on how near they are."""
        in_s, in_v = _interpolation(self.cells[0]), _interpolation(self.cells[1])
        first = values[:, :1]  # taken out, so that a large constant leaves no noise in the rest
        coefficients = (
            in_s[:rows] @ (values - first).reshape(len(values), *self.shape) @ in_v[:columns].T
        )
        coefficients[:, 0, :1] += first
        return self.sampled(coefficients)

    def largest(self, values: Array, rounding: Array) -> Array:
        """Bounds on polynomials that this grid reproduces, from values that are within `rounding`
        of theirs before one last operation."""
        return upward(self.lebesgue * (np.abs(values).max(1, keepdims=True) + rounding))

    def ranges(self, polynomials: Fitted) -> tuple[Array, Array]:
        """In the angles acos(s) and acos(v), each is near its bilinear interpolant on the grid."""
        values, sizes = polynomials.values, np.abs(polynomials.coefficients)
        bend_s, bend_v = (
            1.234 * (np.arange(size) / cells) ** 2  # pi^2 / 8
            for size, cells in zip(sizes.shape[1:], self.cells, strict=True)
        )
        bends = (sizes * np.add.outer(bend_s, bend_v)).sum((1, 2))[:, None]
        low, high = values.min(1, keepdims=True), values.max(1, keepdims=True)
        slack = upward(bends + polynomials.rounding + 4 * UNIT * np.maximum(-low, high))
        return low - slack, high + slack


_interpolation = lru_cache(maxsize=256)(interpolation)


def on_ellipses(sizes: Array, sign: int = 1) -> Array:
    """From the sizes of coefficients, bounds with s in each ellipse and v real, and then with v in
    each and s real. With `sign` -1 they bound only the imaginary parts."""
    bounds = []
    for by_degree in sizes.sum(2), sizes.sum(1):
        powers = _POWERS[: by_degree.shape[1]]
        bounds.append(upward(by_degree) @ ((powers + sign / powers) / 2))
    return upward(np.hstack(bounds))


def aliasing(bounds: Array) -> tuple[Array, Array]:
    """For a function within `bounds` of a constant on the ellipses: by the number of cells, the
    error of interpolating it in s, and in v. The last axis of `bounds` becomes that number."""
    shares = upward(4 / (RHO - 1) / _POWERS)
    along_s, along_v = bounds[..., None, : len(RHO)], bounds[..., None, len(RHO) :]
    return np.fmin.reduce(along_s * shares, -1), np.fmin.reduce(along_v * shares, -1)


def total_aliasing(errors: tuple[Array, Array], grid: Grid) -> Array:
    cells_s, cells_v = grid.cells
    return upward(errors[0][..., cells_s] + lebesgue(cells_s) * errors[1][..., cells_v])


@lru_cache(maxsize=128)
def derivative(size: int) -> Array:
    """The matrix of whole numbers that takes a Chebyshev series to its derivative's."""
    i, k = np.indices((size, size))
    return np.where((k > i) & ((k - i) % 2 == 1), np.where(i, 2 * k, k), 0).astype(float)
