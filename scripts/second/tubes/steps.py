"""One validated step of a tube.

A step follows x for the time h(v) s, beside any polynomial p(s, v) that starts at the front's
centre. While x is within a limit of p, f(x) - f(p) is a mean of Jacobians there times x - p. So the
distance r obeys dr/ds <= m r + |h f(p) - dp/ds|, where m bounds the eigenvalues of the symmetric
part of h W J W^-1. Gronwall's inequality then bounds r, and shows that it stays within the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, combinations

from second.calculus import derivative
from second.errors import Undefined, require
from second.matrices import inverse
from second.polynomials import Poly, total
from second.tubes.formulas import Evaluation, formula
from second.tubes.series import ONE, Series, ball, combination, rounded_up

DEGREE = 8
JACOBIAN_DEGREE = 4


def length(sizes: Sequence[int]) -> int:
    return math.isqrt(sum(x * x for x in sizes)) + 1


class Norm:
    """|W e|, for an invertible W."""

    def __init__(self, matrix: list[list[Fraction]]) -> None:
        self.matrix, self.inverse = matrix, inverse(matrix)
        self.rows = [[ball(x) for x in row] for row in matrix]
        # |e_i| is at most the norm of e times the length of row i of W^-1.
        self.reaches = [length([math.ceil(abs(x) * ONE) for x in row]) for row in self.inverse]

    def applied(self, vector: Sequence[Series]) -> list[Series]:
        return [combination(row, vector) for row in self.rows]

    def around(self, centre: Sequence[Series], radius: int) -> list[Series]:
        """Offsets that hold every point within the radius of the centre."""
        pairs = zip(centre, self.reaches, strict=True)
        return [c.shifted(0, rounded_up(radius * reach)) for c, reach in pairs]


class Field:
    """Rates, guards that must be positive, and the symmetric part of W J W^-1."""

    def __init__(self, rates: Sequence[Poly], guards: Sequence[Poly], norm: Norm) -> None:
        self.norm, n = norm, range(len(rates))
        self.rates, self.guards = [formula(f) for f in rates], [formula(g) for g in guards]
        slopes = [[derivative(f, j) for j in n] for f in rates]
        right = [[total(row[k] * norm.inverse[k][j] for k in n) for j in n] for row in slopes]
        m = [[total(right[k][j] * row[k] for k in n) for j in n] for row in norm.matrix]
        pairs = [*zip(n, n, strict=True), *combinations(n, 2)]  # the diagonal first
        self.symmetric = [formula((m[i][j] + m[j][i]) * Fraction(1, 2)) for i, j in pairs]


@dataclass(frozen=True)
class Front:
    """At each v, the state's offset is within the radius of the centre, a polynomial in v."""

    centre: Sequence[Series]
    radius: int


def front_of(offsets: Sequence[Series], radius: int, norm: Norm) -> Front:
    errors = norm.applied([y - y.polynomial() for y in offsets])
    return Front([y.polynomial() for y in offsets], radius + length([e.size() for e in errors]))


def proposed_patch(field: Field, front: Front, h: Series) -> list[Series]:
    """Picard's iteration, which gains a degree each time. It is exactly the centre at s = 0."""
    patch = [c.at_degree(0).polynomial() for c in front.centre]
    for degree in range(DEGREE):
        at, pace = Evaluation(patch), h.at_degree(degree)
        pairs = zip(front.centre, field.rates, strict=True)
        patch = [(c.at_degree(degree + 1) + (pace * at(f)).integral()) for c, f in pairs]
        patch = [p.polynomial() for p in patch]
    return patch


def defect_of(field: Field, patch: Sequence[Series], h: Series) -> int:
    """A bound on the integral over s of the norm of h f(p) - dp/ds."""
    at = Evaluation(patch)
    defect = [h * at(f) - p.slope() for f, p in zip(field.rates, patch, strict=True)]
    # A sum, as the integral of a vector's length may exceed the length of its entries' integrals.
    return sum(x.mean_size() for x in field.norm.applied(defect))


def largest_eigenvalue(entries: Sequence[int], n: int) -> int:
    """Wolkowicz and Styan's bound, which is exact for n <= 2. The diagonal is listed first."""
    trace = sum(entries[:n])
    squares = sum(x * x for x in entries[:n]) + 2 * sum(x * x for x in entries[n:])
    return (trace + math.isqrt((n - 1) * (n * squares - trace * trace))) // n + 2


def growth_of(field: Field, patch: Sequence[Series], h: Series, limit: int) -> list[int]:
    """Bernstein coefficients in s of a bound on m within the limit, where every guard holds.

    The largest eigenvalue is convex, so at a mean of matrices it is at most the mean of theirs.
    """
    at = Evaluation(field.norm.around([p.at_degree(JACOBIAN_DEGREE) for p in patch], limit))
    require(all(at(g).ends()[0] > 0 for g in field.guards), "a guard may fail", Undefined)
    n, entries = len(patch), [h.at_degree(JACOBIAN_DEGREE) * at(f) for f in field.symmetric]
    doubt = length([x.error + 1 for x in chain(entries, entries[n:])])
    rows = zip(*(x.bernstein() for x in entries), strict=True)
    return [max(largest_eigenvalue(x, n) for x in zip(*row, strict=True)) + doubt for row in rows]


def times_exp_of_mean(x: int, exponents: Sequence[int]) -> int:
    """A bound from exp(m) <= (1 - m/32)^-32. A Bernstein polynomial's integral is that mean."""
    mean = -(-sum(exponents) // len(exponents))
    require(mean < 16 * ONE, "an error may grow too fast", Undefined)
    return x * (32 * ONE) ** 32 // (32 * ONE - mean) ** 32 + 1


def advanced(field: Field, front: Front, patch: Sequence[Series], h: Series, defect: int) -> Front:
    """The front at the patch's end. It raises Undefined if the step is too long to tell."""
    limit = 2 * (front.radius + defect)
    growth = growth_of(field, patch, h, limit)
    rising = [max(m, 0) for m in growth]
    throughout = times_exp_of_mean(front.radius + defect, rising)
    require(throughout < limit, "an error may reach its limit", Undefined)
    radius = times_exp_of_mean(front.radius, growth) + times_exp_of_mean(defect, rising)
    return Front([p.at_end() for p in patch], radius)
