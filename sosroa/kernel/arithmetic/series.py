"""Evaluating sums of products of one-variable functions at many points."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import fmpq_mat

from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.arithmetic.polynomial import from_bernstein, from_chebyshev


def chebyshev_table(t: Array, size: int) -> Array:
    """Rows T_0(t) .. T_(size-1)(t). For |t| <= 1, row k is within 2 k^2 EPSILON of the truth."""
    table = np.ones((size, len(t)))
    table[1:2] = t
    for k in range(2, size):
        table[k] = 2 * t * table[k - 1] - table[k - 2]
    return table


@lru_cache
def to_bernstein(size: int) -> Array:
    """Column k is T_k in the Bernstein basis of [-1, 1], with each entry rounded once."""
    exact: fmpq_mat = (
        from_chebyshev(size - 1) * from_bernstein(size - 1, Fraction(-1), Fraction(1)).inv()
    )
    return np.array([[int(q.p) / int(q.q) for q in row] for row in exact.tolist()]).T


class Products:
    """The functions prod_i table_i[indices[j, i]], one per row j of `indices`.

    Each is a product of a left and a right half. There are far fewer halves than functions, so a
    linear combination is one small matrix product per point.
    """

    def __init__(self, indices: Array) -> None:
        self.indices = indices
        self.sizes = indices.max(axis=0) + 1
        used = np.cumsum(np.log(self.sizes))
        self.cut = int(np.argmin(np.abs(used - used[-1] / 2))) + 1
        self.left, self.row = np.unique(indices[:, : self.cut], axis=0, return_inverse=True)
        # The extra column of zeros keeps the right half from being empty.
        padded = np.column_stack([indices[:, self.cut :], np.zeros(len(indices), int)])
        right, self.column = np.unique(padded, axis=0, return_inverse=True)
        self.right = right[:, :-1]

    def matrix(self, coefficients: Array) -> Array:
        result = np.zeros((len(self.right), len(self.left)))
        result[self.column, self.row] = coefficients
        return result

    def combine(self, matrix: Array, tables: Sequence[Array]) -> Array:
        """The combination with the coefficients in `matrix`, at the tables' points."""
        halves = []
        for indices, part in ((self.left, tables[: self.cut]), (self.right, tables[self.cut :])):
            half = np.ones((len(indices), tables[0].shape[1]))
            for table, index in zip(part, indices.T, strict=True):
                if len(table) > 1:
                    half *= table[index]
            halves.append(half)
        return np.einsum("ij,ij->j", matrix @ halves[0], halves[1])

    def chunks(self, count: int) -> list[slice]:
        """Runs of points few enough for their halves to stay in the processor's cache."""
        step = max(256, 2**16 // (len(self.left) + len(self.right)))
        return [slice(start, start + step) for start in range(0, count, step)]
