"""The terms of an identity on a slab: its symmetries, its bases, and points that determine it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg

from sosroa.kernel.arithmetic.series import Products, chebyshev_table
from sosroa.kernel.proofs.slab.series import Series
from sosroa.model.numeric import Array
from sosroa.numerics.tensor import graded_indices

_NOISE = 1e-9  # of a polynomial's norm: a smaller term breaks no symmetry, and uses no axis


@dataclass(frozen=True)
class Terms:
    """The Chebyshev products up to a degree in some axes that no flip changes.

    A flip reverses the axes that it marks. If flips leave all the options as they are, so may they
    the sums of squares, and each Gram matrix falls into one block for each pattern of signs.
    """

    used: tuple[bool, ...]
    degree: int
    flips: tuple[tuple[int, ...], ...] = ()

    @staticmethod
    def of(polynomials: Sequence[Series], degree: int) -> "Terms":
        indices = np.vstack([p.indices[abs(p.coefficients) > _NOISE * p.norm] for p in polynomials])
        used = indices.max(axis=0, initial=0) > 0
        flips = (flip for flip in _even_on(indices % 2) if flip @ used)
        return Terms(tuple(used.tolist()), degree, tuple(tuple(flip.tolist()) for flip in flips))

    def bases(self, degree: int) -> list[Array]:
        """The z of each block of a sum of squares, up to `degree`; first the one that holds 1."""
        indices = graded_indices([np.arange(degree * used + 1) for used in self.used], degree)
        flips = np.array(self.flips, int).reshape(-1, len(self.used))
        patterns = (indices @ flips.T % 2) @ 2 ** np.arange(len(flips))
        return [indices[patterns == pattern] for pattern in np.unique(patterns)]

    @cached_property
    def indices(self) -> Array:
        return self.bases(self.degree)[0]

    @property
    def points(self) -> Array:
        """As many as there are terms, such that the values there determine a sum of the terms."""
        return _leja_points(self)


def table_of(indices: Array, points: Array) -> Array:
    """The Chebyshev products at the points, with a row for each product."""
    table = np.ones((len(indices), points.shape[1]))
    for index, t in zip(indices.T, points, strict=True):
        rows = np.flatnonzero(index)
        table[rows] *= chebyshev_table(t, index.max() + 1)[index[rows]]
    return table


def function_of(series: Series) -> Callable[[Array], Array]:
    """The series' polynomial, as a function of points of [-1, 1]^n."""
    products = Products(series.indices)
    matrix = products.matrix(series.coefficients)
    return lambda points: products.combine(
        matrix, list(map(chebyshev_table, points, products.sizes))
    )


def values_of(series: Series, points: Array) -> Array:
    return function_of(series)(points)


def _even_on(parities: Array) -> Array:
    """A basis of the vectors of bits whose product with each row is even, by elimination."""
    flips = np.eye(parities.shape[1], dtype=int)
    while (odd := parities @ flips.T % 2).any():
        first, *others = np.flatnonzero(odd[odd.any(axis=1).argmax()])
        flips[others] ^= flips[first]
        flips = np.delete(flips, first, axis=0)
    return flips


@lru_cache(maxsize=64)
def _leja_points(terms: Terms) -> Array:
    """Of random points with Chebyshev's density, those on which Gaussian elimination pivots."""
    count = len(terms.indices)
    angles = np.random.default_rng(0).uniform(0, np.pi, (len(terms.used), count * 5 // 4 + 50))
    points = np.cos(angles)
    table = table_of(terms.indices, points).T
    order = np.arange(len(table))
    for row, pivot in enumerate(scipy.linalg.lu_factor(table, True, check_finite=False)[1]):
        order[[row, pivot]] = order[[pivot, row]]
    return points[:, order[:count]]
