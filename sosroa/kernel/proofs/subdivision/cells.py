"""Batches of cells of a subdivided box, with rigorous lower bounds of a claim's options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, Model, along, upward
from sosroa.kernel.arithmetic.series import to_bernstein


class Terms:
    """The indices k with each k_i < shape_i and their sum <= degree, in lexicographic order.

    Lowering an index stays within the set, so halving a cell makes no new term.
    """

    def __init__(self, shape: tuple[int, ...], degree: int) -> None:
        self.shape, self.degree = shape, degree
        self.indices, self.degrees = np.zeros((0, 1), np.int16), np.zeros(1, np.int16)
        for size in shape:
            kept, added = np.nonzero(self.degrees[:, None] + np.arange(size) <= degree)
            self.indices = np.vstack([self.indices[:, kept], added.astype(np.int16)])
            self.degrees = self.degrees[kept] + self.indices[-1]
        self._lines: dict[int, list[Array]] = {}

    def within(self, shape: Sequence[int], degree: float = math.inf) -> Array:
        spend(10_000 + 2 * self.indices.size)
        return (self.indices < np.array(shape)[:, None]).all(axis=0) & (self.degrees <= degree)

    def lines(self, axis: int) -> list[Array]:
        """The terms by lines along the axis: per length, a matrix with a line in each column."""
        if axis not in self._lines:
            k = self.indices[axis]
            lengths = np.minimum(self.degree - self.degrees + k + 1, self.shape[axis])
            order = np.lexsort((k, lengths))  # stable, so each row lists the lines in one order
            groups = np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1)
            self._lines[axis] = [group.reshape(lengths[group[0]], -1) for group in groups]
        return self._lines[axis]


_small_terms = lru_cache(maxsize=512)(Terms)


def terms_of(shape: Sequence[int], degree: float) -> Terms:
    degree = int(min(degree, sum(shape) - len(shape)))
    shape = tuple(min(size, degree + 1) for size in shape)
    most = min(math.prod(shape), math.comb(degree + len(shape), degree))
    spend((20_000 + most * (len(shape) + max(shape))) * len(shape))
    return (_small_terms if most <= 4096 else Terms)(shape, degree)


@dataclass(frozen=True)
class Cells:
    """One option's Chebyshev model on each cell of a batch: a row per term, a column per cell."""

    terms: Terms
    coefficients: Array
    errors: Array

    @staticmethod
    def whole(model: Model) -> "Cells":
        dense = model.coefficients
        degrees = reduce(np.add.outer, [np.arange(size, dtype=np.int32) for size in dense.shape])
        terms = terms_of(dense.shape, degrees.max(initial=0, where=dense != 0))
        return Cells(terms, dense[tuple(terms.indices)][:, None], np.array([model.error]))

    @cached_property
    def sizes(self) -> Array:
        return np.abs(self.coefficients)

    @cached_property
    def norms(self) -> Array:
        return upward(np.ones(len(self.sizes)) @ self.sizes)

    def take(self, chosen: Array) -> "Cells":
        return Cells(self.terms, np.take(self.coefficients, chosen, axis=1), self.errors[chosen])

    def halved(self, axis: int) -> "Cells":
        """The lower and upper half of each cell, side by side."""
        size, count = self.terms.shape[axis], len(self.errors)
        spend(50_000 + len(self.coefficients) * (150 + 20 * count) + 20 * size**2)
        matrices, growth = _halving(size)
        halves = np.empty((len(self.coefficients), count, 2))
        for lines in self.terms.lines(axis):
            length, block = len(lines), self.coefficients[lines]
            for side, matrix in enumerate(matrices):
                halves[lines, :, side] = along(matrix[:length, :length], block, 0)
        errors = upward(self.errors + (size + 2) * EPSILON * growth * self.norms)
        return Cells(self.terms, halves.reshape(-1, 2 * count), np.repeat(errors, 2))

    def truncated(self, shape: Sequence[int], degree: float = math.inf) -> "Cells":
        """Move the coefficients outside `shape`, or above the total `degree`, into the error."""
        kept = self.terms.within(shape, degree)
        if kept.all():
            return self
        terms = terms_of(list(map(min, shape, self.terms.shape)), min(degree, self.terms.degree))
        errors = upward(self.errors + np.abs(self.coefficients[~kept]).sum(axis=0))
        return Cells(terms, self.coefficients[kept], errors)

    def control(self, shape: Sequence[int], chosen: Array) -> tuple[Array, Array]:
        """Numbers b_j per chosen cell, and a slack, with option >= sum of (b_j - slack) B_j(t).

        The B_j are the Bernstein polynomials of `shape`, which are non-negative and sum to 1. The
        slack also covers the rounding in a weighted sum of up to eight options' b_j - slack.
        """
        spend(50_000 + 4 * self.coefficients.size + 4 * len(chosen) * math.prod(shape))
        kept = self.terms.within(shape)
        values = np.zeros((*map(min, shape, self.terms.shape), len(chosen)))
        values[tuple(self.terms.indices[:, kept])] = np.take(self.coefficients[kept], chosen, 1)
        growth = 1.0
        for axis, size in enumerate(shape):
            if size > 1:
                matrix = to_bernstein(size)[:, : values.shape[axis]]
                values = along(matrix, values, axis)
                growth *= np.abs(matrix).max()
        rounding = (sum(shape) + 2 * len(shape) + 12) * EPSILON * growth * self.norms
        slack = upward(self.errors + (~kept).astype(float) @ self.sizes + rounding)
        return values.reshape(-1, len(chosen)), slack[chosen]


def control_shape(models: Sequence[Model], order: int) -> tuple[int, ...]:
    """The Bernstein basis shared by a claim's options."""
    sizes = np.max([model.coefficients.shape for model in models], axis=0)
    return tuple(int(min(size, order + 1)) for size in sizes)


@lru_cache(maxsize=512)
def _halving(size: int) -> tuple[tuple[Array, Array], float]:
    """Matrices whose column k is T_k((t -+ 1)/2) in the Chebyshev basis, and their largest norm."""
    upper = _upper_half(2 ** math.ceil(math.log2(size)))[:size, :size].copy()
    signs = (-1.0) ** np.arange(size)
    return (signs[:, None] * upper * signs, upper), upward(np.abs(upper).sum(axis=0).max())


@lru_cache
def _upper_half(size: int) -> Array:
    """In integers, column k scaled by 4^k, by T_(k+1) = (t + 1) T_k - T_(k-1); then rounded."""
    columns = np.zeros((size + 1, size + 2), dtype=object)
    columns[0, 0] = 1
    columns[1, :2] = 2
    for k in range(1, size - 1):
        twice = np.roll(columns[k], 1) + np.roll(columns[k], -1)  # 2 t T_j = T_(j+1) + T_|j-1|
        twice[1] += columns[k, 0]
        twice[-1] = 0
        columns[k + 1] = 2 * twice + 4 * columns[k] - 16 * columns[k - 1]
    return np.array([[entry / 4**k for entry in columns[k, :size]] for k in range(size)]).T
