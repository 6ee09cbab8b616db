"""Gaussian elimination on rationals and intervals."""

from collections.abc import Sequence
from fractions import Fraction

from second.errors import require
from second.intervals import Number, is_positive


def last_pivot(matrix: Sequence[Sequence[Number]]) -> Number | None:
    """The last pivot of a symmetric matrix, or None unless all are shown to be positive."""
    while True:
        (pivot, *top), *rows = matrix
        if not is_positive(pivot):
            return None
        if not rows:
            return pivot
        scaled = [t * (Fraction(1) / pivot) for t in top]
        matrix = [[x - r[0] * t for x, t in zip(r[1:], scaled, strict=True)] for r in rows]


def is_definite(matrix: Sequence[Sequence[Number]]) -> bool:
    """Whether every symmetric matrix with entries in these is positive definite."""
    return last_pivot(matrix) is not None


def inverse_diagonal(matrix: Sequence[Sequence[Number]], i: int) -> Number | None:
    """(P^-1)_ii if P is shown to be positive definite: 1 over the pivot that i has when last."""
    order = [*range(i), *range(i + 1, len(matrix)), i]
    pivot = last_pivot([[matrix[a][b] for b in order] for a in order])
    return None if pivot is None else Fraction(1) / pivot


def inverse(matrix: list[list[Fraction]]) -> list[list[Fraction]]:
    n = len(matrix)
    rows = [[*row, *(Fraction(i == j) for j in range(n))] for i, row in enumerate(matrix)]
    for i in range(n):
        best = max(range(i, n), key=lambda k: abs(rows[k][i]))
        rows[i], rows[best] = rows[best], rows[i]
        require(rows[i][i], "a matrix is singular")
        top = [x / rows[i][i] for x in rows[i]]
        rows = [[x - row[i] * t for x, t in zip(row, top, strict=True)] for row in rows]
        rows[i] = top
    return [row[n:] for row in rows]
