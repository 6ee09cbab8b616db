"""Polynomials with a proved distance from an elementary function on an interval.

If phi is analytic and |phi| <= M inside the Bernstein ellipse of parameter rho, its Chebyshev
coefficients are at most 2 M rho^-k. Interpolation at Chebyshev points folds each dropped term onto
at most one kept term, so the interpolant of degree d is within 4 M rho^-d / (rho - 1) of phi.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from flint import arb, arb_mat, fmpq

from sosroa.kernel.arithmetic.balls import Number, above, apply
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
    ellipses = []  # (rho, M, distance from the interval to the ellipse)
    for step in [*range(-14, 12), *range(12, 90, 6)]:
        rho = arb(1 + 2 ** (step / 2))
        half_width, height = radius * (rho + 1 / rho) / 2, radius * (rho - 1 / rho) / 2
        bound = _modulus(kind, centre - half_width, centre + half_width, height)
        if bound < 1e100:
            ellipses.append((rho, bound, half_width - radius))
    require(ellipses, f"the argument of {kind} comes too near a singularity, or is too large")

    # Relative, since a tiny exp(-E/T) may stand beside a huge factor.
    size = max(above(apply(kind, centre + arb(radius) * t)) for t in (-1, 0, 1))
    target = _ACCURACY * (max(size, 1e-200) if kind == "exp" else max(size, 1.0))
    needed = min(float((4 * m / (rho - 1) / target).log() / rho.log()) for rho, m, _ in ellipses)
    degree = min(max(math.ceil(needed), 0), MOST_DEGREE)
    error = arb(min(above(4 * m / rho**degree / (rho - 1)) for rho, m, _ in ellipses))
    slope = min(above(m / distance) for _, m, distance in ellipses)  # Cauchy's estimate

    nodes, cosines = _interpolation(degree + 1)
    exact = (cosines * arb_mat([[apply(kind, centre + radius * t)] for t in nodes])).entries()
    error += sum(abs(c - float(c)) for c in exact)
    return Approximation(tuple(map(float, exact)), above(error), slope)


def _modulus(kind: str, left: Number, right: Number, height: Number) -> Number:
    """A bound on |phi| for left <= Re z <= right, |Im z| <= height; nan unless analytic there."""
    if kind in ("sin", "cos"):
        return height.cosh()
    if kind == "exp":
        return right.exp() + 1e-200
    # |tanh z|^2 = (sinh^2 x + sin^2 y) / (sinh^2 x + cos^2 y), and the poles have x = 0.
    if kind == "tanh" and (left > 0.1 or right < -0.1):
        return (left if left > 0 else -right).coth()
    if kind == "tanh" and height < arb.pi() / 2:
        return 1 / height.cos()
    if kind == "atan" and height < 1:
        return arb.pi() / 2 + height.atanh()
    if kind == "sqrt" and left > 0:
        return (right + height).sqrt()
    if kind == "log" and left > 0:
        return abs(left.log()) + abs((right + height).log()) + arb.pi() / 2
    if kind == "inverse" and (left > 0 or right < 0):
        return 1 / left if left > 0 else -1 / right
    return arb("nan")


@lru_cache(maxsize=MOST_DEGREE + 1)
def _interpolation(size: int) -> tuple[list[Number], arb_mat]:
    """The zeros of T_size, and the matrix from values there to Chebyshev coefficients."""
    cosines = [arb.cos_pi_fmpq(fmpq(m, 2 * size)) for m in range(4 * size)]
    shares = [c / size for c in cosines], [2 * c / size for c in cosines]
    odd = range(1, 2 * size, 2)
    rows = [[shares[k > 0][k * j % (4 * size)] for j in odd] for k in range(size)]
    return [cosines[j] for j in odd], arb_mat(rows)
