"""Sums of products of one-variable functions, with their rates of change along a flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sosroa.kernel.arithmetic.series import Products
from sosroa.model.numeric import Array

# For one variable: its functions' values (one row each), and their time derivatives.
Table = tuple[Array, Array]


@dataclass(frozen=True)
class Halves:
    """Each product's left and right factor at many points, so that any sum is cheap to evaluate."""

    products: Products
    left: Array
    left_rate: Array
    right: Array
    right_rate: Array

    @staticmethod
    def of(products: Products, tables: Sequence[Table]) -> "Halves":
        count, cut = tables[0][0].shape[1], products.cut
        left = _half(products.left, tables[:cut], count)
        return Halves(products, *left, *_half(products.right, tables[cut:], count))

    def combine(self, matrix: Array) -> tuple[Array, Array]:
        """The sum with the coefficients `products.matrix(c)`, and its rate."""
        mixed, dot = matrix @ self.left, "ij,ij->j"
        rate = np.einsum(dot, matrix @ self.left_rate, self.right)
        return np.einsum(dot, mixed, self.right), rate + np.einsum(dot, mixed, self.right_rate)


def _half(indices: Array, tables: Sequence[Table], count: int) -> Table:
    if not tables:
        return np.ones((1, count)), np.zeros((1, count))
    value, rate = (part[indices[:, 0]] for part in tables[0])
    for (values, rates), index in zip(tables[1:], indices.T[1:], strict=True):
        factor = values[index]
        rate *= factor
        rate += value * rates[index]
        value *= factor
    return value, rate


def power_table(x: Array, rate: Array, size: int) -> Table:
    values, rates = np.ones((size, len(x))), np.zeros((size, len(x)))
    for k in range(1, size):
        values[k], rates[k] = values[k - 1] * x, k * values[k - 1] * rate
    return values, rates


def graded_indices(degrees: Sequence[Array], total: int) -> Array:
    """Every choice of one function per variable whose degrees sum to at most `total`."""
    indices, sums = np.zeros((1, 0), int), np.zeros(1, int)
    for degree in degrees:
        kept, added = np.nonzero(sums[:, None] + degree <= total)
        indices, sums = np.column_stack([indices[kept], added]), sums[kept] + degree[added]
    return indices
