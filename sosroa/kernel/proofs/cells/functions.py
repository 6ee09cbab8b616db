"""Elementary functions of Taylor models. Only flint evaluates them; numpy's are not trusted."""

import math
from functools import cache, lru_cache

import numpy as np
from flint import arb, fmpq_mat

from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.balls import above, interval
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, upward
from sosroa.kernel.arithmetic.operators import OPERATORS, apply
from sosroa.kernel.arithmetic.polynomial import from_chebyshev
from sosroa.kernel.errors import CertificateRejected
from sosroa.kernel.proofs.cells.models import Models, constants

_DEGREE = 12  # of a piece: one polynomial that serves all the ranges within an interval


class Function:
    """One function of the table of operators."""

    def __init__(self, kind: str) -> None:
        self.kind, self._paid = kind, set[complex]()

    def __call__(self, x: Models) -> Models:
        middle, reach = x.terms[0], np.maximum(x.reach, 1e-30)
        if self.kind == "abs":
            return _absolute(x, middle, reach)
        is_lost = ~(np.abs(middle) + reach < 1e30)
        middle, reach = np.where(is_lost, 1, middle), np.where(is_lost, 1, reach)
        coefficients, error = self._fit(middle, reach, x.space.order)
        offset = x.without_constant()
        result = offset.affine(coefficients[-1], coefficients[-2])
        for c in coefficients[-3::-1]:
            result = result * offset
            result.terms[0] = c  # the product has no constant term, so this adds c exactly
        result = result.widened(error)
        if OPERATORS[self.kind].saturates:
            result = self._flattened(result, middle, reach)
        return result.widened(np.where(is_lost, np.inf, 0))

    def _fit(self, middle: Array, reach: Array, order: int) -> tuple[Array, Array]:
        """A polynomial in d, and how far it is from the function at middle + d for |d| <= reach."""
        spend(300_000 + 800 * middle.size)
        # The radius is a power of 2, so all of this is exact. An eighth of it covers the rounding
        # of the centre, and the rest covers the reach.
        radius = np.ldexp(1.0, np.frexp(np.maximum(1.15 * reach, self._least(middle)))[1])
        centre = np.rint(4 * middle / radius) * radius / 4
        start, stretch = (middle - centre) / radius, reach / radius
        keys, places = np.unique(centre + 1j * radius, return_inverse=True)
        spend(2000 * len(keys) + 3e6 * len(new := set(keys.tolist()) - self._paid))
        self._paid |= new
        pieces = np.array([_piece(self.kind, key.real, key.imag) for key in keys.tolist()])
        *piece, error = pieces.T[:, places.reshape(middle.shape)]

        # The piece at start + stretch u, in powers of u, for |u| <= 1.
        powers = np.zeros((_DEGREE + 1, *middle.shape))
        for count, c in enumerate(reversed(piece)):
            raised = powers[:count] * stretch
            powers[:count] *= start
            powers[1 : count + 1] += raised
            powers[0] += c
        matrix, growth = _economy(order)
        parts = np.tensordot(matrix, powers, 1)
        tail = np.abs(parts[order + 1 :]).sum(axis=0)
        rounding = 32 * growth * EPSILON * np.abs(piece).sum(axis=0)
        kept = parts[: order + 1]
        for k in range(1, order + 1):
            kept[k:] /= reach
        return kept, upward(error + tail + rounding + 1e-140)  # a quotient may underflow

    def _least(self, middle: Array) -> Array | float:
        """Half the least radius worth a piece. Any positive value is sound."""
        operator = OPERATORS[self.kind]
        if operator.domain or self.kind == "inverse":
            return np.abs(middle) / 16
        return np.maximum(1 / 8, np.abs(middle) / 16) if operator.saturates else 1 / 8

    def _flattened(self, result: Models, middle: Array, reach: Array) -> Models:
        """On a wide range, a constant between the values at its ends may be the better model."""
        wide = reach > 1
        ends = middle[wide] + np.outer([-1, 1], upward(reach[wide] + np.abs(middle[wide]) / 2**40))
        steps = np.array([np.floor(8 * ends[0]), np.ceil(8 * ends[1])]) / 8
        keys, places = np.unique(steps, return_inverse=True)
        spend(100_000 + 10_000 * len(keys))
        bounds = np.array([_value(self.kind, key) for key in keys.tolist()]).reshape(-1, 2)
        low, high = places.reshape(steps.shape)
        flat = constants(result.space, np.zeros(middle.shape))
        flat.terms[0][wide] = (bounds[low, 0] + bounds[high, 1]) / 2
        flat.error[wide] = upward((bounds[high, 1] - bounds[low, 0]) / 2 + 4 * EPSILON)
        chosen = wide & ~(result.error < 0.7 * flat.error)
        result.terms[:, chosen] = 0
        result.terms[0][chosen] = flat.terms[0][chosen]
        return Models(result.space, result.terms, np.where(chosen, flat.error, result.error))


def _absolute(x: Models, middle: Array, reach: Array) -> Models:
    """For any |s| <= 1, |x| - s x is convex and at least 0, so it is largest at an end."""
    slope = np.clip(middle / reach, -1, 1)
    below, beyond = np.maximum(reach - middle, 0), np.maximum(reach + middle, 0)
    half_gap = upward(np.maximum(below * (1 + slope), beyond * (1 - slope)) / 2)
    return x.affine(slope, half_gap).widened(half_gap)


@lru_cache(maxsize=2**14)
def _value(kind: str, x: float) -> tuple[float, float]:
    ball = apply(kind, arb(x))
    low, high = float(ball.lower()), float(ball.upper())
    return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)


@lru_cache(maxsize=2**14)
def _piece(kind: str, centre: float, radius: float) -> Array:
    """The function at centre + radius s, for |s| <= 1, in powers of s; and last, the error."""
    try:
        found = approximate(kind, centre, radius)
        series, error = np.array(found.coefficients), found.error
    except CertificateRejected:
        ball = apply(kind, centre + interval(-radius, radius))
        series = np.array([float(ball.mid())])
        error = above(ball - series[0])
    kept, to_powers = series[: _DEGREE + 1], _floats(from_chebyshev(_DEGREE))
    cut = np.abs(series[_DEGREE + 1 :]).sum()
    conversion = len(kept) * EPSILON * (np.abs(kept) @ np.abs(to_powers[: len(kept)])).sum()
    return np.append(kept @ to_powers[: len(kept)], upward(error + cut + conversion))


@cache
def _economy(order: int) -> tuple[Array, float]:
    """From powers of u to the Chebyshev terms up to `order`, as powers, and the other Chebyshev
    coefficients. Its entries are exact. Also by how much it may magnify a sum of sizes."""
    matrix = _floats(from_chebyshev(_DEGREE).inv()).T
    matrix[: order + 1] = _floats(from_chebyshev(order)).T @ matrix[: order + 1]
    return matrix, float(np.abs(matrix).sum(axis=0).max())


def _floats(matrix: fmpq_mat) -> Array:
    return np.array([[int(q.p) / int(q.q) for q in row] for row in matrix.tolist()])
