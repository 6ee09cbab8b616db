"""Solving the algebraic equations A z + b = 0."""

from fractions import Fraction
from itertools import chain
from typing import Any

from second.errors import Malformed, require
from second.expressions import Reading
from second.polynomials import Poly, poly, symbol, total
from second.symbolic import divide, leaves


def determinant_and_adjugate(a: list[list[Poly]]) -> tuple[Poly, list[list[Poly]]]:
    """By the Faddeev-LeVerrier recurrence, which divides only by whole numbers."""
    n = len(a)
    rows = range(n)
    am, c = [[Poly() for _ in rows] for _ in rows], poly(1)
    for k in range(1, n + 1):
        m = [[am[i][j] + c * int(i == j) for j in rows] for i in rows]
        am = [[total(a[i][h] * m[h][j] for h in rows) for j in rows] for i in rows]
        c = total(am[i][i] for i in rows) * Fraction(-1, k)
    return c * (-1) ** n, [[x * (-1) ** (n - 1) for x in row] for row in m]


def solve_algebraic(reading: Reading, texts: dict[str, Any]) -> dict[str, Poly]:
    """Read the equations, list det A as a guard, and give the reading each variable's value."""
    if not texts:
        return {}
    unknowns = [f"z{k}" for k in range(len(texts))]
    reading.assign({name: symbol(z) for name, z in zip(texts, unknowns, strict=True)})
    equations = [reading.read(text) for text in texts.values()]
    b = [e.substitute(dict.fromkeys(unknowns, Poly())) for e in equations]
    a = [[e.by_powers(z).get(1, Poly()) for z in unknowns] for e in equations]
    linear = all(k <= 1 for e in equations for z in unknowns for k in e.by_powers(z))
    others = chain(b, *a, reading.guards, reading.kinks)
    linear = linear and not any(leaves(p) & set(unknowns) for p in others)
    require(linear, "the algebraic equations are not of the form A z + b", Malformed)

    determinant, adjugate = determinant_and_adjugate(a)
    reading.guard(determinant, listed=True, positive=False)
    values = {
        name: divide(-total(x * y for x, y in zip(row, b, strict=True)), determinant)
        for name, row in zip(texts, adjugate, strict=True)
    }
    reading.assign(values)
    return values
