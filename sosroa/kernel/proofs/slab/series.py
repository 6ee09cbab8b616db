"""Chebyshev models that list only their terms, since in many states a dense one is too large.

As for the dense ones, a sum of K products is wrong by at most K EPSILON times the sum of the
products' sizes, and the sum of the |coefficients| bounds a polynomial on [-1, 1]^n.
docs/soundness/slab.md derives each bound.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, Box, rounded, sparse, upward
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require

_NEGLIGIBLE = 2.0**-24  # of a model's norm: what one step may move into its error


@dataclass(frozen=True, eq=False)
class Series:
    """|g(t) - sum of c_j T_k1(t_1) ... T_kn(t_n)| <= error on [-1, 1]^n, k being row j.

    No two rows of `indices` are equal.
    """

    indices: Array
    coefficients: Array
    error: float = 0.0

    def __post_init__(self) -> None:
        spend(30_000 + 10 * self.indices.size)
        require(self.norm + self.error < 1e100, "a polynomial of the identity is too large")

    @staticmethod
    def constant(value: float, n: int, error: float = 0.0) -> "Series":
        return Series(np.zeros((1, n), np.int64), np.array([value], float), error)

    @cached_property
    def norm(self) -> float:
        return float(upward(np.abs(self.coefficients).sum()))

    @cached_property
    def degrees(self) -> Array:
        return self.indices.sum(axis=1)

    def __add__(self, other: "Series") -> "Series":
        indices = np.vstack([self.indices, other.indices])
        shape = _shape(indices.max(axis=0, initial=0))
        values = np.concatenate([self.coefficients, other.coefficients])
        return _collected(indices @ _strides(shape), values, shape, self.error + other.error)

    def __neg__(self) -> "Series":
        return Series(self.indices, -self.coefficients, self.error)

    def __mul__(self, other: "Series") -> "Series":
        _allow(len(self.indices) * len(other.indices))
        spend(10 * (self.indices.size + other.indices.size))  # both are read, even if one is empty
        weights = np.outer(self.coefficients, other.coefficients)
        error = self.norm * other.error + self.error * (other.norm + other.error)
        return _bilinear(self.indices, weights, other.indices, error)

    def keeping(self, kept: Array) -> "Series":
        """Move the other terms into the error."""
        error = upward(self.error + np.abs(self.coefficients[~kept]).sum())
        return Series(self.indices[kept], self.coefficients[kept], error)

    def pruned(self) -> "Series":
        """Move the smallest terms into the error, as far as their sum is negligible."""
        sizes = np.abs(self.coefficients)
        order = np.argsort(sizes, kind="stable")
        kept = np.ones(len(sizes), bool)
        kept[order] = np.cumsum(sizes[order]) > _NEGLIGIBLE * self.norm
        return self.keeping(kept)

    def polynomial(self) -> "Series":
        """The polynomial itself, as a function with no error."""
        return Series(self.indices, self.coefficients)

    def plus(self, number: Number) -> "Series":
        value, error = rounded([number])
        return self + Series.constant(value[0], self.indices.shape[1], error)

    def span(self) -> tuple[float, float]:
        """A centre and a radius that hold every value."""
        constant = self.keeping(self.degrees == 0)
        return float(constant.coefficients.sum()), float(constant.error)

    def apply(self, kind: str) -> "Series":
        """phi of this model, by Clenshaw's recurrence b_k = c_k + 2 t b_(k+1) - b_(k+2).

        An error in b_k acts like one in c_k, and so reaches the result times |T_k(t)| <= 1.
        """
        centre, radius = self.span()
        radius = max(radius, 2.0**-60 * abs(centre), 1e-60)
        spend(5e6)
        phi = approximate(kind, centre, radius)
        series = Series(np.arange(len(phi.coefficients))[:, None], np.array(phi.coefficients))
        tails = np.cumsum(np.abs(series.coefficients[::-1]))[::-1]
        series = series.keeping(tails > _NEGLIGIBLE * series.norm)
        error = phi.error + series.error + phi.slope * (self.error + EPSILON * radius)

        varies = self.degrees > 0
        indices, t = self.indices[varies], self.coefficients[varies] / radius
        last = before = Series.constant(0, indices.shape[1])
        for k, c in reversed(list(enumerate(series.coefficients.tolist()))):
            product = Series(indices, 2 * t if k else t) * last
            step = (product + -before).plus(c).pruned()
            error += step.error
            last, before = step.polynomial(), last
        return Series(last.indices, last.coefficients, upward(error))


class Expander:
    """Builds models on one box of offsets, each atom's once."""

    def __init__(self, recast: Recast, box: Box) -> None:
        limits.at_most(len(box), limits.AXES, "the number of axes of a Chebyshev expansion")
        self.recast, self.box = recast, box
        self._atoms: dict[int, Series] = {}

    def model(self, poly: Poly) -> Series:
        return self._horner(poly.in_chebyshev(self.box))

    def _atom(self, index: int) -> Series:
        if index not in self._atoms:
            atom = self.recast.atoms[index]
            self._atoms[index] = self.model(atom.argument).apply(atom.kind).plus(-atom.base)
        return self._atoms[index]

    def _horner(self, series: Poly) -> Series:
        last = max(series.variables(), default=0)
        if last < self.recast.n:
            return Series(*sparse(series, self.recast.n))
        *lower, result = map(self._horner, series.by_power(last))
        for part in reversed(lower):
            result = (result * self._atom(last) + part).pruned()
        return result


def sum_of_squares(basis: Array, factor: Array) -> Series:
    """z^T L L^T z, where L is `factor` and the rows of `basis` are the indices of z."""
    rows, columns = factor.shape
    _allow(rows * rows)
    spend(rows * rows * columns / 5)
    sizes = np.abs(factor).sum(axis=0)
    return _bilinear(basis, factor @ factor.T, basis, columns * EPSILON * (sizes @ sizes))


def envelope(series: Series, degree: int) -> Series:
    """A polynomial of at most `degree` that is nowhere below the size of the series' polynomial.

    Each term deals its axes to two halves a and b, and drops those that do not fit. Then
    |T_k| <= |T_a T_b| <= (T_a^2 + T_b^2)/2, which is far below 1 except near the box's edges.
    """
    count, n = series.indices.shape
    spend(100 * count * n)
    halves, degrees = np.zeros((2, count, n), np.int64), np.zeros((2, count), np.int64)
    terms = np.arange(count)
    for axis, k in enumerate(series.indices.T):
        half = degrees.argmin(axis=0)
        dealt = np.where(degrees[half, terms] + k <= degree // 2, k, 0)
        halves[half, terms, axis] = dealt
        degrees[half, terms] += dealt
    indices, pairs = halves.reshape(2 * count, n), np.arange(2 * count)
    return _products(indices, indices, pairs, pairs, np.tile(np.abs(series.coefficients) / 2, 2), 0)


def _bilinear(left: Array, weights: Array, right: Array, error: float) -> Series:
    """The sum of weights[i, j] T_left[i] T_right[j]."""
    i, j = np.indices(weights.shape).reshape(2, -1)
    return _products(left, right, i, j, weights.flatten(), error)


def _products(left: Array, right: Array, i: Array, j: Array, values: Array, error: float) -> Series:
    """The sum of values T_left[i] T_right[j], by 2 T_a T_b = T_(a+b) + T_|a-b| on each axis."""
    shape = _shape(left.max(axis=0, initial=0) + right.max(axis=0, initial=0))
    strides = _strides(shape)
    keys = (left @ strides)[i] + (right @ strides)[j]
    for axis, stride in enumerate(strides):
        smaller = np.minimum(left[i, axis], right[j, axis])
        both = np.flatnonzero(smaller)
        _allow(len(keys) + len(both))
        values[both] /= 2
        differences = keys[both] - 2 * smaller[both] * stride  # |a - b| = a + b - 2 min(a, b)
        keys, values = np.append(keys, differences), np.append(values, values[both])
        i, j = np.append(i, i[both]), np.append(j, j[both])
    return _collected(keys, values, shape, error)


def _collected(keys: Array, values: Array, shape: tuple[int, ...], error: float) -> Series:
    """Add up like terms. Each value may have been rounded once already."""
    _allow(len(keys))
    distinct, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
    rounding = counts.max(initial=0) * EPSILON * np.abs(values).sum()
    spend(40 * len(distinct) * len(shape))
    indices = distinct[:, None] // _strides(shape) % shape
    return Series(indices, np.bincount(places, values, len(distinct)), upward(error + rounding))


def _shape(highest: Array) -> tuple[int, ...]:
    """A term's key is its place in a dense array of this shape."""
    shape = tuple(int(k) + 1 for k in highest)
    limits.at_most(math.prod(shape), 2**62, "the size of a Chebyshev expansion")
    return shape


def _strides(shape: tuple[int, ...]) -> Array:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], np.int64)


def _allow(terms: int) -> None:
    limits.at_most(terms, limits.TENSOR, "the number of terms in a product")
    spend(50_000 + 100 * terms)
