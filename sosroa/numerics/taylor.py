"""Polynomials whose rate along the flow has no terms of low order, found exactly.

Where the linearisation has a zero eigenvalue, V' can be negative definite only at an order above
2. The terms below that order must then cancel exactly, as no rounding error is small beside it.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat

from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.polynomial import Poly, degree_of, monomial
from sosroa.kernel.dynamics.equilibrium import value_at
from sosroa.kernel.dynamics.recast import Atom, Recast
from sosroa.kernel.expr.graph import ONE, call, symbol
from sosroa.model.numeric import Array


@dataclass(frozen=True)
class Space:
    """The V with terms up to the degree `order`, for which V' has none below that degree."""

    order: int
    powers: Array  # a row for each monomial
    basis: fmpq_mat  # a column of coefficients for each V
    free: list[int]  # the monomials at which those columns make up the identity
    leading: (
        Array  # from coefficients to those of V' of degree `order`, which are the last monomials
    )

    @property
    def floats(self) -> Array:
        return np.array(self.basis.tolist(), float)

    def leading_at(self, points: Array) -> Array:
        """The leading form of each monomial's rate, a row for each point."""
        return monomials_at(self.powers[-len(self.leading) :], points) @ self.leading


def monomials_at(powers: Array, points: Array) -> Array:
    """A row for each point."""
    values = np.ones((points.shape[1], len(powers)))
    for y, column in zip(points, powers.T, strict=True):
        values *= np.vander(y, column.max() + 1, increasing=True)[:, column]
    return values


def flat_space(recast: Recast, order: int, lowest: int = 2) -> Space:
    """With terms from the degree `lowest` on. Those whose rates are irrational are left out."""
    n, field = recast.n, _series(recast, order)
    powers = [
        np.bincount(axes, minlength=n)
        for degree in range(lowest, order + 1)
        for axes in itertools.combinations_with_replacement(range(n), degree)
    ]
    rows = {monomial(e): i for i, e in enumerate(powers)}
    low = sum(degree_of(key) < order for key in rows)
    equations, leading = fmpq_mat(2 * low + 1, len(rows)), np.zeros((len(rows) - low, len(rows)))
    for key, j in rows.items():
        term, room = Poly({key: fmpq(1)}), order + 1 - degree_of(key)
        rate = Poly.sum(term.derivative(i) * _up_to(field[i], room) for i in term.variables())
        for other, c in rate.terms.items():
            if degree_of(other) == order:
                leading[rows[other] - low, j] = float(c)
            elif isinstance(c, fmpq):
                equations[rows[other], j] = c
            else:
                equations[low + j, j] = 1
    return Space(order, np.array(powers), *_null_space(equations), leading)


def drift(recast: Recast, direction: Array, most: int) -> tuple[int, float] | None:
    """The m and a of u' = a u^m + ... on a centre manifold of one dimension, along `direction`.

    A V with a linear term, whose rate has no terms below the degree m, is such a coordinate u.
    The direction has length 1.
    """
    for order in range(2, most + 1):
        space = flat_space(recast, order, lowest=1)
        slopes = direction @ space.floats[: recast.n]
        if not slopes.any():
            return None
        best = np.abs(slopes).argmax()
        u = space.floats[:, best] / slopes[best]
        rate = float(space.leading_at(direction[:, None])[0] @ u)
        # The direction is rounded, so every term of the leading form leaks into the rate.
        if abs(rate) > 1e-9 * (np.abs(space.leading) @ np.abs(u)).sum() + 1e-30:
            return order, rate
    return None


def _null_space(matrix: fmpq_mat) -> tuple[fmpq_mat, list[int]]:
    reduced, rank = matrix.rref()
    rows = reduced.tolist()[:rank]
    pivots = [next(j for j, c in enumerate(row) if c) for row in rows]
    free = sorted(set(range(matrix.ncols())) - set(pivots))
    basis = fmpq_mat(matrix.ncols(), len(free))
    for k, j in enumerate(free):
        basis[j, k] = 1
        for pivot, row in zip(pivots, rows, strict=True):
            basis[pivot, k] = -row[j]
    return basis, free


def _series(recast: Recast, order: int) -> list[Poly]:
    """f's Taylor polynomials about the equilibrium; rational where that can be seen."""
    atoms: dict[int, Poly] = {}
    for index in recast.atoms_in(recast.field):
        atom = recast.atoms[index]
        step = _up_to(atom.argument.without_constant().compose(atoms), order)
        atoms[index] = Poly({})
        for c in reversed(_coefficients(atom, order)):
            atoms[index] = _up_to((atoms[index] + c) * step, order)
    return [_up_to(f.compose(atoms), order) for f in recast.field]


def _coefficients(atom: Atom, order: int) -> list[Number]:
    """Those of the powers from 1 to `order`."""
    t, at = symbol("t"), atom.argument.at_zero()
    if atom.kind == "abs":
        return [fmpq(1 if at > 0 else -1)]
    node, found = ONE / t if atom.kind == "inverse" else call(atom.kind, t), []
    for k in range(1, order + 1):
        node = node.diff(t)
        found.append(value_at(node, {t: at}) / math.factorial(k))
    return found


def _up_to(poly: Poly, degree: int) -> Poly:
    return Poly({key: c for key, c in poly.terms.items() if degree_of(key) <= degree})
