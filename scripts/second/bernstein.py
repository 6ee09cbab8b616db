"""Bernstein coefficients of polynomials whose variables are in [-1, 1]."""

import math
import operator
from collections.abc import Sequence
from functools import cache

from second.intervals import enclose, is_positive
from second.models import span
from second.polynomials import Poly

MOST_COEFFICIENTS = 400_000


@cache
def bernstein_row(power: int, degree: int) -> list[int]:
    """The coefficients of (b - a)^power (b + a)^(degree - power), which is t^power where
    a = (1 - t)/2 and b = (1 + t)/2. The k-th is C(degree, k) times its Bernstein coefficient."""
    row = [1]
    for k in range(degree):
        side = -1 if k < power else 1
        row = [side * x + y for x, y in zip([*row, 0], [0, *row], strict=True)]
    return row


def degrees_of(names: Sequence[str], *polynomials: Poly) -> tuple[int, ...]:
    monomials = [m for p in polynomials for m in p.terms]
    return tuple(max((m.count(name) for m in monomials), default=0) for name in names)


def is_small(degrees: Sequence[int]) -> bool:
    return math.prod(d + 1 for d in degrees) <= MOST_COEFFICIENTS


def lower_coefficients(p: Poly, names: Sequence[str], degrees: Sequence[int]) -> list[int]:
    """The Bernstein coefficients of a polynomial that is at most UNIT p, the last name fastest."""
    strides = [math.prod(d + 1 for d in degrees[i + 1 :]) for i in range(len(degrees))]
    stride_of = dict(zip(names, strides, strict=True))
    table = [0] * math.prod(d + 1 for d in degrees)
    for m, c in p:
        x = enclose(c)
        middle = x.middle().low
        table[sum(stride_of[name] for name in m)] += middle
        table[0] -= x.high - middle
    divisors = [1]
    for d in reversed(degrees):  # Each pass converts the fastest axis, and makes it the slowest.
        lines = [table[start : start + d + 1] for start in range(0, len(table), d + 1)]
        matrix = zip(*(bernstein_row(power, d) for power in range(d + 1)), strict=True)
        table = [sum(map(operator.mul, row, line)) for row in matrix for line in lines]
        divisors = [math.comb(d, k) * x for k in range(d + 1) for x in divisors]
    return list(map(operator.floordiv, table, divisors))


def model_is_positive(p: Poly) -> bool:
    """Whether p > 0 is shown where every variable is in [-1, 1]."""
    if is_positive(span(p)):
        return True
    names = sorted(p.names())
    degrees = degrees_of(names, p)
    return is_small(degrees) and min(lower_coefficients(p, names, degrees)) > 0
