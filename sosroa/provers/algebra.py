"""Polynomials in lifted variables as float series, in bases that keep an SDP well conditioned.

Along each axis, function j of a family is

    power       x^j                 chebyshev   T_j(x)
    versine     s^(j % 2) v^(j // 2)    fourier     1, sin a, cos a, sin 2a, ...

so j is odd for the odd functions, and a product of two functions is a sum of at most two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from flint import fmpq_mat

from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of, from_chebyshev, monomial
from sosroa.kernel.proofs.kinds import Monomials
from sosroa.model.numeric import Array
from sosroa.numerics.basis import from_fourier
from sosroa.numerics.tensor import graded_indices

_ANGULAR = ("versine", "fourier")


@dataclass(frozen=True)
class Series:
    indices: Array  # one row per term
    coefficients: Array

    @property
    def size(self) -> float:
        return float(np.abs(self.coefficients).max(initial=0)) or 1.0

    def scaled(self, factor: float) -> "Series":
        return Series(self.indices, factor * self.coefficients)


@dataclass(frozen=True)
class Map:
    """A linear map from a vector of unknowns to a series: one row per function in `indices`."""

    indices: Array
    matrix: scipy.sparse.csr_array

    @staticmethod
    def of(indices: Array, columns: Array, entries: Array, width: int) -> "Map":
        distinct, rows = distinct_rows(indices)
        return Map(
            distinct, scipy.sparse.csr_array((entries, (rows, columns)), (len(distinct), width))
        )

    @staticmethod
    def columns(parts: Sequence[Series]) -> "Map":
        """The map from weights to the weighted sum of `parts`."""
        columns = np.repeat(np.arange(len(parts)), [len(part.indices) for part in parts])
        indices = np.vstack([part.indices for part in parts])
        return Map.of(indices, columns, np.concatenate([p.coefficients for p in parts]), len(parts))

    def at(self, unknowns: Array) -> Series:
        return Series(self.indices, self.matrix @ unknowns.ravel())


def distinct_rows(indices: Array) -> tuple[Array, Array]:
    """np.unique(axis=0, return_inverse=True), many times faster."""
    keys = np.zeros(len(indices), np.int64)
    for column in indices.T:
        if keys.max(initial=0) > 2**50:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * (column.max(initial=0) + 1) + column
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return indices[first], inverse


class Algebra:
    def __init__(self, families: Sequence[str]) -> None:
        self.families, self.n = families, len(families)
        self.angular = np.array([family in _ANGULAR for family in families])

    @property
    def one(self) -> Series:
        return Series(np.zeros((1, self.n), int), np.ones(1))

    def degrees(self, indices: Array) -> Array:
        return np.where(self.angular, (indices + 1) // 2, indices)

    def basis(self, total: int, caps: Array) -> Array:
        sizes = np.where(self.angular, 2 * caps, caps) + 1
        along = [
            (np.arange(size) + a) // (1 + a) for size, a in zip(sizes, self.angular, strict=True)
        ]
        return graded_indices(along, total)

    def series(self, poly: Poly) -> Series:
        """A polynomial in normal form, with each ball replaced by its midpoint."""
        powers = np.array(
            [exponents_of(key, 2 * self.n) for key in poly.terms] or [(0,) * 2 * self.n]
        )
        indices = powers[:, : self.n] + 2 * powers[:, self.n :]
        poly = Poly(dict(zip(map(monomial, indices), poly.terms.values(), strict=False)))
        for i in poly.variables():
            if (matrix := self._to_monomials(i, poly.degree(i) + 1)) is not None:
                poly = poly.transform(i, matrix.inv())
        terms = {key: float(c) for key, c in poly.terms.items()} or {0: 0.0}
        values = np.array(list(terms.values()))
        kept = np.abs(values) >= 1e-30 * np.abs(values).max()
        return Series(np.array([exponents_of(key, self.n) for key in terms])[kept], values[kept])

    def in_monomials(self, basis: Array, factor: Array) -> tuple[Monomials, Array]:
        """Monomials w and a matrix M with factor^T z = M^T w, for the functions z of `basis`."""
        indices, source, weights = basis, np.arange(len(basis)), np.ones(len(basis))
        for i in range(self.n):
            if (exact := self._to_monomials(i, int(basis[:, i].max()) + 1)) is not None:
                matrix = np.array([[float(c) for c in row] for row in exact.tolist()])[
                    indices[:, i]
                ]
                term, power = np.nonzero(matrix)
                indices, source = indices[term], source[term]
                indices[:, i], weights = power, weights[term] * matrix[term, power]
        change = Map.of(indices, source, weights, len(basis))
        return self.monomials(change.indices), change.matrix @ factor

    def monomials(self, indices: Array) -> Monomials:
        first = np.where(self.angular, indices % 2, indices)
        return tuple(map(tuple, np.hstack([first, self.angular * (indices // 2)]).tolist()))

    def gram(self, basis: Array) -> Map:
        """From a matrix G, flattened, to z^T G z."""
        return Map.of(*self._products(basis, basis), len(basis) ** 2)

    def times(self, unknown: Map, known: Series) -> Map:
        indices, pairs, weights = self._products(unknown.indices, known.indices)
        rows, terms = np.divmod(pairs, len(known.indices))
        product = Map.of(indices, rows, weights * known.coefficients[terms], len(unknown.indices))
        return Map(product.indices, product.matrix @ unknown.matrix)

    def _products(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        """The terms of every left function times every right one: function, pair, weight."""
        pairs = np.arange(len(left) * len(right))
        indices, weights = np.zeros((len(pairs), 0), int), np.ones(len(pairs))
        for i, family in enumerate(self.families):
            a, b = left[pairs // len(right), i], right[pairs % len(right), i]
            index, weight = (np.concatenate(part) for part in _product(family, a, b))
            kept = np.flatnonzero(weight)
            source = kept % len(pairs)
            indices = np.column_stack([indices[source], index[kept]])
            pairs, weights = pairs[source], weights[source] * weight[kept]
        return indices, pairs, weights

    def _to_monomials(self, axis: int, size: int) -> fmpq_mat | None:
        if self.families[axis] == "chebyshev":
            return from_chebyshev(size - 1)
        return from_fourier(size) if self.families[axis] == "fourier" else None


def _product(family: str, a: Array, b: Array) -> tuple[list[Array], list[Array]]:
    if family == "power":
        return [a + b], [np.ones(len(a))]
    sines = a % 2 & b % 2
    if family == "versine":  # s^2 = 4 v - 4 v^2
        return [a + b, a + b + 2], [1.0 + 3 * sines, -4.0 * sines]
    trivial = (a == 0) | (b == 0)
    first, second = np.where(trivial, 1, 0.5), np.where(trivial, 0, 0.5)
    if family == "chebyshev":
        return [a + b, abs(a - b)], [first, second]
    j, k, mixed = (a + 1) // 2, (b + 1) // 2, (a + b) % 2
    second *= np.where(mixed, np.sign(j - k) * (a % 2 - b % 2), 1)
    return [2 * (j + k) - mixed, 2 * abs(j - k) - mixed], [first * (1 - 2 * sines), second]
