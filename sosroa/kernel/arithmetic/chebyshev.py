"""Chebyshev models: a polynomial with float coefficients, and a proved bound on its error.

docs/soundness/rounding.md derives the bounds. They rest on two facts: a sum of K products is
wrong by at most K EPSILON times the sum of the products' sizes, and the sum of a polynomial's
|coefficients|, its norm, bounds it on the box and is submultiplicative.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of
from sosroa.kernel.errors import require

Array = NDArray[Any]
Box = tuple[tuple[Fraction, Fraction], ...]

EPSILON = 2.0**-52  # twice the unit roundoff


def upward(bound: Any) -> Any:
    """Covers the rounding, and any underflow, in a bound computed from non-negative floats."""
    return bound * (1 + 2.0**-24) + 1e-200


def halves(box: Box, axis: int) -> list[Box]:
    low, high = box[axis]
    middle = (low + high) / 2
    return [(*box[:axis], ends, *box[axis + 1 :]) for ends in ((low, middle), (middle, high))]


def along(matrix: Array, tensor: Array, axis: int) -> Array:
    """Apply `matrix` to one axis of `tensor`."""
    before, after = tensor.shape[:axis], tensor.shape[axis + 1 :]
    spend(10_000 + tensor.size * len(matrix) * (0.2 + 4 / tensor.shape[axis]))
    if math.prod(after) == 1:
        result = tensor.reshape(-1, tensor.shape[axis]) @ matrix.T
    else:
        result = matrix @ tensor.reshape(math.prod(before), tensor.shape[axis], -1)
    return result.reshape(*before, len(matrix), *after)


def profile(sizes: Array, axis: int) -> Array:
    """The sums over all other axes, as matrix products, which are far faster than numpy's sums."""
    before = math.prod(sizes.shape[:axis])
    merged = (np.ones(before) @ sizes.reshape(before, -1)).reshape(sizes.shape[axis], -1)
    return merged @ np.ones(merged.shape[1])


def rounded(numbers: list[Number]) -> tuple[Array, float]:
    """The nearest floats, and a bound on the sum of their errors."""
    balls = [arb(number) for number in numbers]
    floats = np.array([float(ball) for ball in balls])
    radii = sum(float(ball.rad()) for ball in balls)
    conversion = 2 * EPSILON * np.abs(floats).sum()
    return floats, upward(radii + conversion)


@dataclass(frozen=True)
class Model:
    """|g(t) - sum of c_k T_k1(t_1) ... T_kn(t_n)| <= error for all t in [-1, 1]^n."""

    coefficients: Array
    error: float

    def __post_init__(self) -> None:
        spend(30_000 + 6 * self.coefficients.size)
        require(self.norm + self.error < 1e100, "a function is undefined or too large on its box")

    @cached_property
    def norm(self) -> float:
        return float(upward(np.abs(self.coefficients).sum()))

    def __add__(self, other: "Model") -> "Model":
        total = _sum([self.coefficients, other.coefficients])
        rounding = EPSILON * (self.norm + other.norm)
        return Model(total, upward(self.error + other.error + rounding))

    def __mul__(self, other: "Model") -> "Model":
        small, large = sorted([self.coefficients, other.coefficients], key=np.size)
        check_size(np.add(small.shape, large.shape) - 1)
        a, b = self.norm, other.norm
        inherited = a * other.error + self.error * (b + other.error)
        rounding = _additions(small, large) * EPSILON * a * b
        product = Model(_product(small, large), upward(inherited + rounding))
        return product.trimmed(2.0**-46 * a * b)

    def plus(self, number: Number) -> "Model":
        value, error = rounded([number])
        return self + Model(value.reshape([1] * self.coefficients.ndim), error)

    def trimmed(self, tolerance: float) -> "Model":
        """Move the highest degrees into the error, up to `tolerance` per axis."""
        kept, error = self.coefficients, self.error
        whole = np.abs(kept)
        for axis in range(kept.ndim):
            sizes = profile(whole, axis)
            tails = np.cumsum(sizes[::-1])
            length = max(1, int((tails > tolerance).sum()))
            error += float(sizes[length:].sum())
            kept = kept[(slice(None),) * axis + (slice(length),)]
        return Model(np.ascontiguousarray(kept), upward(error))

    def span(self) -> tuple[float, float]:
        """A centre and a radius that hold every value."""
        centre = float(self.coefficients.flat[0])
        swing = float(np.abs(self.coefficients.ravel()[1:]).sum())
        radius = upward(swing + self.error)
        return centre, max(radius, 2.0**-60 * abs(centre), 1e-60)

    def apply(self, kind: str) -> "Model":
        """phi of this model, by Clenshaw's recurrence b_k = c_k + 2 t b_(k+1) - b_(k+2).

        An error in b_k acts like one in c_k, and so reaches the result times |T_k(t)| <= 1:
        the errors of the steps add up, and are not amplified.
        """
        centre, radius = self.span()
        spend(5e6)
        phi = approximate(kind, centre, radius)
        t = self.coefficients / radius
        t.flat[0] = 0
        argument_error = self.error + EPSILON * radius  # the second from the division
        error = phi.error + phi.slope * argument_error
        spend(1000 * len(phi.coefficients) ** 2)
        last = before = Model(np.zeros([1] * t.ndim), 0)
        tolerance = 2.0**-44 * sum(map(abs, phi.coefficients))
        for k, c in reversed(list(enumerate(phi.coefficients))):
            step = _clenshaw_step(2 * t if k else t, c, last, before)
            if k % 8 == 0:
                step = step.trimmed(tolerance)
            error += step.error
            last, before = step, last
        return Model(last.coefficients, upward(error))


def _clenshaw_step(factor: Array, c: float, last: Model, before: Model) -> Model:
    """c + factor * last - before, with this step's error alone. The factor's norm is below 2."""
    check_size(np.add(factor.shape, last.coefficients.shape) - 1)
    product = _product(factor, last.coefficients)
    total = _sum([product, -before.coefficients, np.full([1] * factor.ndim, c)])
    additions = _additions(factor, last.coefficients) + 2
    size = 2 * last.norm + before.norm + abs(c)
    return Model(total, additions * EPSILON * size)


def _additions(a: Array, b: Array) -> int:
    """A bound on the roundings that any one term meets in `_product`."""
    return sum(a.shape) + sum(b.shape) + 4 * a.ndim


def check_size(shape: Any) -> None:
    limits.at_most(max(shape), limits.DEGREE, "the degree of a Chebyshev expansion")
    limits.at_most(math.prod(map(int, shape)), limits.TENSOR, "the size of a Chebyshev expansion")


def _sum(tensors: list[Array]) -> Array:
    shape = tuple(map(max, zip(*[tensor.shape for tensor in tensors], strict=True)))
    check_size(shape)
    spend(15_000 + 3 * len(tensors) * math.prod(shape))
    total = np.zeros(shape)
    for tensor in tensors:
        total[tuple(map(slice, tensor.shape))] += tensor
    return total


def _product(small: Array, large: Array) -> Array:
    """Take `small` apart along its first axis that varies, into T_k times simpler series."""
    axes = [axis for axis, size in enumerate(small.shape) if size > 1]
    if not axes:
        return small.flat[0] * large
    axis, size = axes[0], small.shape[axes[0]]
    if len(axes) == 1:
        return along(_multiplier(small.ravel(), large.shape[axis]), large, axis)
    total = np.zeros([1] * small.ndim)
    for k in range(size):
        t_k = np.eye(k + 1)[k]
        shifted = along(_multiplier(t_k, large.shape[axis]), large, axis)
        total = _sum([total, _product(np.take(small, [k], axis), shifted)])
    return total


def _multiplier(series: Array, size: int) -> Array:
    """The matrix of multiplication by a series in one variable: 2 T_i T_j = T_(i+j) + T_|i-j|."""
    spend(10_000 + 30 * (len(series) + size) * size)
    source, places = _places(len(series), size)
    rows = len(series) + size - 1
    return np.bincount(places, series[source] / 2, rows * size).reshape(rows, size)


@lru_cache(maxsize=256)
def _places(length: int, size: int) -> tuple[Array, Array]:
    """For each half term of each T_i T_j: its i, and its place in the flattened matrix."""
    i, j = np.indices((length, size)).reshape(2, -1)
    return np.tile(i, 2), np.concatenate([(i + j) * size + j, abs(i - j) * size + j])


def sparse(series: Poly, count: int) -> tuple[Array, Array, float]:
    """The indices (one row per term), float coefficients and rounding error of a series."""
    terms = {0: 0} | series.terms  # the constant term is always there
    spend(20_000 + len(terms) * (2000 + 150 * count))
    indices = np.array([exponents_of(key, count) for key in terms])
    coefficients, error = rounded(list(terms.values()))
    return indices, coefficients, error
