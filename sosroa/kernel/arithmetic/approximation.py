"""Polynomials with a proved distance from an elementary function on an interval.

If phi is analytic and |phi| <= M inside the Bernstein ellipse of parameter rho, its Chebyshev
coefficients are at most 2 M rho^-k. Interpolation at Chebyshev points folds each dropped term onto
at most one kept term, so the interpolant of degree d is within 4 M rho^-d / (rho - 1) of phi.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from flint import arb, arb_mat, fmpq

from sosroa.kernel.arithmetic.balls import Number, above
from sosroa.kernel.arithmetic.operators import OPERATORS, apply
from sosroa.kernel.errors import require

MOST_DEGREE = 96
_ACCURACY = 2.0**-40


@dataclass(frozen=True)
class Approximation:
    """For |t| <= 1: |phi(centre + radius t) - sum c_k T_k(t)| <= error, and |phi'| <= slope."""

    coefficients: tuple[float, ...]
    error: float
    slope: float


@lru_cache(maxsize=1024)
def approximate(kind: str, centre: float, radius: float) -> Approximation:
    operator = OPERATORS[kind]
    ellipses = []  # (rho, M, distance from the interval to the ellipse)
    for step in [*range(-14, 12), *range(12, 90, 6)]:
        rho = arb(1 + 2 ** (step / 2))
        half_width, height = radius * (rho + 1 / rho) / 2, radius * (rho - 1 / rho) / 2
        bound = operator.modulus(centre - half_width, centre + half_width, height)
        if bound < 1e100:
            ellipses.append((rho, bound, half_width - radius))
    require(ellipses, f"the argument of {kind} comes too near a singularity, or is too large")

    size = max(above(apply(kind, centre + arb(radius) * t)) for t in (-1, 0, 1))
    target = _ACCURACY * max(size, 1e-200 if operator.relative else 1.0)
    needed = min(float((4 * m / (rho - 1) / target).log() / rho.log()) for rho, m, _ in ellipses)
    degree = min(max(math.ceil(needed), 0), MOST_DEGREE)
    error = arb(min(above(4 * m / rho**degree / (rho - 1)) for rho, m, _ in ellipses))
    slope = min(above(m / distance) for _, m, distance in ellipses)  # Cauchy's estimate

    nodes, cosines = _interpolation(degree + 1)
    exact = (cosines * arb_mat([[apply(kind, centre + radius * t)] for t in nodes])).entries()
    error += sum(abs(c - float(c)) for c in exact)
    return Approximation(tuple(map(float, exact)), above(error), slope)


@lru_cache(maxsize=MOST_DEGREE + 1)
def _interpolation(size: int) -> tuple[list[Number], arb_mat]:
    """The zeros of T_size, and the matrix from values there to Chebyshev coefficients."""
    cosines = [arb.cos_pi_fmpq(fmpq(m, 2 * size)) for m in range(4 * size)]
    shares = [c / size for c in cosines], [2 * c / size for c in cosines]
    odd = range(1, 2 * size, 2)
    rows = [[shares[k > 0][k * j % (4 * size)] for j in odd] for k in range(size)]
    return [cosines[j] for j in odd], arb_mat(rows)
