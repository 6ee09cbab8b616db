"""A certificate's function in floating point.

`sosroa export --to python` copies this file, so it may import numpy and the standard library alone.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_ENTRIES = 2**21  # the most floats in one table of terms


@dataclass(frozen=True, eq=False, repr=False)
class Function:
    """V, a sum of products of powers or Chebyshev polynomials of some generators.

    A point has a number for each state, and may go on with one for each uncertain parameter. If it
    does not, V is bounded from above over the ranges, so that V < level holds for all their values.
    """

    level: float  # rounded down
    box: dict[str, tuple[float, float]]  # by state, rounded inwards
    ranges: dict[str, tuple[float, float]]  # by uncertain parameter
    range_degrees: Sequence[int]  # of V in each of those
    # Both take a row for each state and parameter. `slopes` is by generator, then by state.
    generators: Callable[[Any], Any]
    slopes: Callable[[Any], Any]
    is_chebyshev: bool
    terms: dict[tuple[int, ...], float]  # by the degree in each generator

    def __call__(self, points: Any) -> Any:
        """N values for N rows, or one for one point."""
        return self._at(points, False)[..., 0][()]

    def gradient(self, points: Any) -> Any:
        """By the states: shape (N, n) for N rows, or (n,) for one point."""
        return self._at(points, True)[..., 1:]

    def _at(self, points: Any, with_gradient: bool) -> Any:
        points, n = np.asarray(points, float), len(self.box)
        if points.ndim == 0 or points.shape[-1] not in (n, n + len(self.ranges)):
            raise ValueError(f"points have the shape {points.shape}; give rows of {n} numbers")
        rows = points.reshape(-1, points.shape[-1])
        evaluate = self._exact if rows.shape[1] == n + len(self.ranges) else self._bound
        result = np.empty((len(rows), 1 + n * with_gradient))
        step = max(_ENTRIES // len(self.terms), 1)
        with np.errstate(all="ignore"):
            for k in range(0, len(rows), step):
                result[k : k + step] = evaluate(rows[k : k + step].T, with_gradient).T
        return result.reshape(*points.shape[:-1], result.shape[1])

    def _bound(self, states: Any, with_gradient: bool) -> Any:
        """c_0 + sum of |c_k|, for V's Chebyshev series in the parameters, found by interpolation.

        That is V's largest value if V is affine in them.
        """
        nodes = []
        inverse: Any = np.ones((1, 1))
        for (low, high), degree in zip(self.ranges.values(), self.range_degrees, strict=True):
            angles = np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)
            nodes.append((low + high) / 2 + (high - low) / 2 * np.cos(angles))
            cosines = np.cos(np.outer(angles, np.arange(degree + 1)))
            inverse = np.kron(inverse, np.linalg.inv(cosines))
        ones = np.ones(states.shape[1])
        samples = [
            self._exact(np.vstack([states, np.outer(values, ones)]), with_gradient)
            for values in itertools.product(*nodes)
        ]
        series = np.tensordot(inverse, samples, 1)
        return series[0] + (np.sign(series[1:, :1]) * series[1:]).sum(axis=0)

    def _exact(self, axes: Any, with_gradient: bool) -> Any:
        """A row for V, then one for each of its slopes if they are wanted."""
        degrees, coefficients = np.array(list(self.terms)).T, np.array(list(self.terms.values()))
        pairs = zip(self.generators(axes), degrees, strict=True)
        tables = [self._table(g + np.zeros(axes.shape[1]), k.max()) for g, k in pairs]

        def total(differentiated: int | None) -> Any:
            products = np.ones((len(coefficients), axes.shape[1]))
            for j, (table, k) in enumerate(zip(tables, degrees, strict=True)):
                products *= table[int(j == differentiated)][k]
            return coefficients @ products

        if not with_gradient:
            return total(None)[None]
        gradient = np.zeros((len(self.box), axes.shape[1]))
        for j, slopes in enumerate(self.slopes(axes)):
            outer = total(j)
            gradient += [outer * slope for slope in slopes]
        return np.vstack([total(None), gradient])

    def _table(self, g: Any, degree: int) -> tuple[Any, Any]:
        """The basis functions of g up to the degree, and their derivatives."""
        a, b = (2, 1) if self.is_chebyshev else (1, 0)
        values, slopes = [np.ones_like(g), g], [np.zeros_like(g), np.ones_like(g)]
        while len(values) <= degree:
            slopes.append(a * (values[-1] + g * slopes[-1]) - b * slopes[-2])
            values.append(a * g * values[-1] - b * values[-2])
        return np.array(values), np.array(slopes)
