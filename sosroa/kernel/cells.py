"""Batches of cells of a subdivided box, with rigorous lower bounds of a claim's options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from flint import fmpq_mat

from sosroa.kernel.budget import spend
from sosroa.kernel.chebyshev import EPSILON, Array, Model, along, upward
from sosroa.kernel.polynomial import from_bernstein, from_chebyshev


@dataclass(frozen=True)
class Cells:
    """One option's Chebyshev model on each cell of a batch. The last axis counts the cells."""

    coefficients: Array
    errors: Array

    @staticmethod
    def whole(model: Model) -> "Cells":
        return Cells(model.coefficients[..., None], np.array([model.error]))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.coefficients.shape[:-1]

    @cached_property
    def sizes(self) -> Array:
        return np.abs(self.coefficients).reshape(-1, len(self.errors))

    @cached_property
    def norms(self) -> Array:
        return upward(np.ones(len(self.sizes)) @ self.sizes)

    def take(self, chosen: Array) -> "Cells":
        return Cells(np.take(self.coefficients, chosen, axis=-1), self.errors[chosen])

    def halved(self, axis: int) -> "Cells":
        """The lower and upper half of each cell, side by side."""
        size = self.shape[axis]
        spend(50_000 + 10 * self.coefficients.size + 20 * size**2)
        matrices, growth = _halving(size)
        halves = np.stack([along(matrix, self.coefficients, axis) for matrix in matrices], axis=-1)
        errors = upward(self.errors + (size + 2) * EPSILON * growth * self.norms)
        return Cells(halves.reshape(*self.shape, -1), np.repeat(errors, 2))

    def truncated(self, shape: Sequence[int]) -> "Cells":
        """Move the coefficients outside `shape` into the error."""
        if tuple(shape) == self.shape:
            return self
        kept = np.ascontiguousarray(self.coefficients[tuple(map(slice, shape))])
        return Cells(kept, upward(self.errors + self.beyond(shape)))

    def beyond(self, shape: Sequence[int]) -> Array:
        """The sum of the sizes of the coefficients outside `shape`."""
        outside = np.ones(self.shape)
        outside[tuple(map(slice, shape))] = 0
        return outside.ravel() @ self.sizes

    def control(self, shape: Sequence[int]) -> tuple[Array, Array]:
        """Numbers b_j per cell, and a slack, with option >= sum of (b_j - slack) B_j(t).

        The B_j are the Bernstein polynomials of `shape`, which are non-negative and sum to 1. The
        slack also covers the rounding in a weighted sum of up to eight options' b_j - slack.
        """
        values = self.coefficients[tuple(map(slice, shape))]
        spend(50_000 + 4 * self.coefficients.size + 4 * len(self.errors) * math.prod(shape))
        growth = 1.0
        for axis, size in enumerate(shape):
            if size > 1:
                matrix = _to_bernstein(size)[:, : values.shape[axis]]
                values = along(matrix, values, axis)
                growth *= np.abs(matrix).max()
        rounding = (sum(shape) + 2 * len(shape) + 12) * EPSILON * growth * self.norms
        slack = upward(self.errors + self.beyond(shape) + rounding)
        return values.reshape(-1, len(slack)), slack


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


@lru_cache
def _to_bernstein(size: int) -> Array:
    """Column k is T_k in the Bernstein basis of [-1, 1]."""
    exact: fmpq_mat = (
        from_chebyshev(size - 1) * from_bernstein(size - 1, Fraction(-1), Fraction(1)).inv()
    )
    return np.array([[int(q.p) / int(q.q) for q in row] for row in exact.tolist()]).T
