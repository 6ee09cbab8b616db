"""Taylor models of many functions on many cells at once, in floats with proved error bounds.

On a cell with coordinates t in [-1, 1]^n, a function is within `error` of a polynomial of low order
in t plus a linear form in noise symbols. A noise symbol is some function of the point, of size at
most 1, which all models share. So an error that reaches a result by two paths can cancel.

Overflow and undefined values become inf or nan, which every step hands on to the error.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, rounded, upward


def in_floats(numbers: Sequence[Number]) -> tuple[Array, Array]:
    """The nearest floats, and a bound on the error of each."""
    spend(15_000 * len(numbers))
    pairs = [rounded([number]) for number in numbers]
    return np.array([value[0] for value, _ in pairs]), np.array([error for _, error in pairs])


class Space:
    """The monomials in n variables up to an order, by degree: 1, then t_1 to t_n, and so on."""

    def __init__(self, n: int, order: int) -> None:
        limits.at_most((n + 1) ** order, 2**14, "the size of a cell's model")
        spend(4000 * order * (n + 1) ** order)
        self.n, self.order = n, order
        self.factors = [
            axes
            for degree in range(order + 1)
            for axes in itertools.combinations_with_replacement(range(n), degree)
        ]
        self.size, self.rows = len(self.factors), {f: i for i, f in enumerate(self.factors)}
        self.exponents = np.array([[f.count(i) for i in range(n)] for f in self.factors])
        self.degrees = self.exponents.sum(axis=1)
        # For each monomial but 1: the rows of its products with rows 1, 2, ..., up to the order.
        self.products = [
            [self.rows[tuple(sorted(a + b))] for b in self.factors[1 : self.up_to(order - len(a))]]
            for a in self.factors[1 : self.up_to(order - 1)]
        ]

    def up_to(self, degree: int) -> int:
        return int(np.searchsorted(self.degrees, degree, side="right"))


@dataclass(frozen=True)
class Models:
    space: Space
    terms: Array  # [row, function, cell]: the monomials' rows, then the noise symbols'
    error: Array  # [function, cell]

    @property
    def degrees(self) -> Array:
        """Of each row. Noise counts as of the highest degree."""
        degrees = np.full(len(self.terms), self.space.order)
        degrees[: self.space.size] = self.space.degrees
        return degrees

    @cached_property
    def sizes(self) -> Array:
        """For each degree, the sum of its terms' sizes."""
        spend(20_000 + 4 * self.terms.size)
        groups = 1.0 * (self.degrees == np.arange(self.space.order + 1)[:, None])
        sums = groups @ np.abs(self.terms).reshape(len(self.terms), -1)
        return upward(sums.reshape(-1, *self.error.shape))

    @cached_property
    def norm(self) -> Array:
        return self.sizes.sum(axis=0)

    @property
    def reach(self) -> Array:
        """How far each function may be from its constant term; nan if that has overflowed."""
        return upward(self.sizes[1:].sum(axis=0) + self.error) + 0 * self.terms[0]

    def take(self, functions: Sequence[int] | slice) -> "Models":
        return Models(self.space, self.terms[:, functions], self.error[functions])

    def on(self, cells: Array) -> "Models":
        return Models(self.space, self.terms[:, :, cells], self.error[:, cells])

    def padded(self, rows: int) -> Array:
        if rows == len(self.terms):
            return self.terms
        spend(10_000 + 2 * rows * self.error.size)
        return np.concatenate([self.terms, np.zeros((rows - len(self.terms), *self.error.shape))])

    def without_constant(self) -> "Models":
        terms = self.terms.copy()
        terms[0] = 0
        return Models(self.space, terms, self.error)

    def with_error_as_noise(self, first: int) -> "Models":
        """The error of function k becomes the new symbol of row first + k."""
        functions = np.arange(len(self.error))
        terms = self.padded(first + len(functions))
        terms[first + functions, functions] = self.error
        return Models(self.space, terms, np.zeros_like(self.error))

    def with_noise_as_error(self) -> "Models":
        noise = np.abs(self.terms[self.space.size :]).sum(axis=0)
        return Models(self.space, self.terms[: self.space.size], upward(self.error + noise))

    def affine(self, factor: Array | float, shift: Array | float = 0.0) -> "Models":
        """factor * self + shift, for floats."""
        terms = self.terms * factor
        terms[0] += shift
        rounding = 2 * EPSILON * (np.abs(factor) * self.norm + np.abs(shift))
        return Models(self.space, terms, upward(np.abs(factor) * self.error + rounding))

    def widened(self, error: Array) -> "Models":
        return Models(self.space, self.terms, upward(self.error + error))

    def combined(self, weights: Array) -> "Models":
        """The sums of these functions with weights[sum, function, cell]."""
        spend(20_000 + 2 * len(self.terms) * weights.size)
        terms = np.einsum("sfc,rfc->rsc", weights, self.terms)
        each = upward(self.error + len(self.error) * EPSILON * self.norm)
        return Models(self.space, terms, upward((np.abs(weights) * each).sum(axis=1)))

    def total(self) -> "Models":
        return self.combined(np.ones((1, *self.error.shape)))

    def __mul__(self, other: "Models") -> "Models":
        # Degree i meets the degrees above order - i, whose sizes add up to beyond[i - 1].
        beyond = np.cumsum(other.sizes[:0:-1], axis=0)
        return self._low_product(other).widened((self.sizes[1:] * beyond).sum(axis=0))

    def dot(self, other: "Models") -> "Models":
        """The sum of the products. Terms above the order may cancel before they are dropped."""
        spend(20_000 + len(self.terms) * other.terms.size * 2)
        pairs = self.terms.transpose(2, 0, 1) @ other.terms.transpose(2, 1, 0)
        is_high = self.degrees[:, None] + other.degrees > self.space.order
        high = np.abs(pairs).reshape(len(pairs), -1) @ is_high.ravel()
        slack = len(self.error) * EPSILON * (self.norm * other.norm).sum(axis=0)
        return self._low_product(other).total().widened(high + slack)

    def _low_product(self, other: "Models") -> "Models":
        """The products, less their terms above the order."""
        space, rows = self.space, max(len(self.terms), len(other.terms))
        pairs = sum(map(len, space.products))
        spend(15_000 * (4 + len(space.products)) + 3 * (rows + pairs) * self.error.size)
        a, b = self.padded(rows), other.padded(rows)
        terms = a[0] * b
        terms[1:] += a[1:] * b[0]
        for row, targets in enumerate(space.products, 1):
            terms[targets] += a[row] * b[1 : 1 + len(targets)]
        carried = self.norm * other.error + self.error * (other.norm + other.error)
        rounding = self.norm * other.norm * 2**space.order * EPSILON
        return Models(space, terms, upward(carried + rounding))


def joined(parts: Sequence[Models]) -> Models:
    rows = max(len(part.terms) for part in parts)
    terms = np.concatenate([part.padded(rows) for part in parts], axis=1)
    return Models(parts[0].space, terms, np.concatenate([part.error for part in parts]))


def constants(space: Space, values: Array) -> Models:
    """For values[function, cell]."""
    terms = np.zeros((space.size, *values.shape))
    terms[0] = values
    return Models(space, terms, np.zeros(values.shape))


def coordinates(space: Space, centres: Array, radii: Array) -> Models:
    """The functions centres[i] + radii[i] t_i, exactly."""
    models, axes = constants(space, centres), np.arange(space.n)
    models.terms[1 + axes, axes] = radii
    return models
