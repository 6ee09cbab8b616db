"""Polynomials of high degree, at arguments that are Taylor models.

Horner's rule would multiply each error by huge coefficients that ought to cancel. So a polynomial
is first expanded about the arguments' constant terms, from its Chebyshev form, which is tame.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, Box, upward
from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of
from sosroa.kernel.arithmetic.series import chebyshev_table
from sosroa.kernel.proofs.cells.models import Models, Space, constants, in_floats, joined

MOST_TERMS = 3000


class Polynomials:
    """Polynomials in the axes alone. The model is good in and near `box`, and true everywhere."""

    def __init__(self, polys: Sequence[Poly], box: Box, space: Space) -> None:
        # The scales are floats, and the Chebyshev forms are exact for those very floats.
        spans = [(min(low, Fraction()), max(high, Fraction())) for low, high in box]
        self.scale = np.array([[2 / max(float(high - low), 1e-100)] for low, high in spans])
        self.shift = -self.scale * np.array([[float(low + high) / 2] for low, high in spans])
        pairs = zip(map(Fraction, self.scale[:, 0]), map(Fraction, self.shift[:, 0]), strict=True)
        frame = [((-1 - shift) / scale, (1 - shift) / scale) for scale, shift in pairs]

        self.degree = max(space.order, *(poly.degree() for poly in polys))
        tops = [max(space.order, *(poly.degree(i) for poly in polys)) for i in range(space.n)]
        self.indices = _indices(space, tops, self.degree)
        rows = {index: row for row, index in enumerate(map(tuple, self.indices.tolist()))}
        spend(len(polys) * len(rows) ** 2 * (100 * space.n + len(rows) / 5))

        # Row a holds the Chebyshev form of the derivative of order a, over a!. The second table
        # is the same for a bound on the coefficients and on their errors over EPSILON.
        tables = np.zeros((2, len(polys), len(rows), len(rows)))
        for k, poly in enumerate(polys):
            terms = poly.in_chebyshev(frame).terms or {0: rational(0)}
            values, errors = in_floats(list(terms.values()))
            columns = [rows[exponents_of(key, space.n)] for key in terms]
            tables[:, k, 0, columns] = values, np.abs(values) + errors / EPSILON
        for axis in range(space.n):
            self._differentiate(tables, axis, rows)
        self.table = tables[0]
        roundings = 3 * self.degree**2 + 2 * self.degree + space.n + len(rows) + 2
        self.slack = upward(roundings * EPSILON * tables[1].sum(axis=2))

    def _differentiate(self, tables: Array, axis: int, rows: dict[tuple[int, ...], int]) -> None:
        """Fill the rows whose last non-zero order is that of `axis`."""

        def with_order(index: Sequence[int], order: int) -> int:
            return rows[(*index[:axis], order, *index[axis + 1 :])]

        derivative = np.zeros((len(rows), len(rows)))  # T_k' = 2k (T_(k-1) + T_(k-3) + ...)
        for index, row in rows.items():
            for j in range(index[axis] - 1, -1, -2):
                derivative[row, with_order(index, j)] = index[axis] * (2 if j else 1)
        for order in range(1, self.indices[:, axis].max() + 1):
            own = [index for index in rows if index[axis] == order and not any(index[axis + 1 :])]
            before = tables[:, :, [with_order(index, order - 1) for index in own]]
            tables[:, :, [rows[index] for index in own]] = before @ derivative / order

    def __call__(self, arguments: Models) -> Models:
        space, scaled = arguments.space, arguments.affine(self.scale, self.shift)
        centres, reach = scaled.terms[0], scaled.reach
        spend(200_000 + centres.shape[1] * (self.table.size / 8 + 8 * self.indices.size))
        chebyshev, monomials = np.ones((2, len(self.indices), centres.shape[1]))
        for centre, step, orders in zip(centres, reach, self.indices.T, strict=True):
            chebyshev *= chebyshev_table(centre, orders.max() + 1)[orders]
            monomials = upward(monomials * _powers(step, orders.max())[orders])
        taylor = self.table @ chebyshev
        # |T_k(c)| <= g^k, for g = 1 within [-1, 1] and |c| + sqrt(c^2 - 1) beyond.
        furthest = upward(np.maximum(np.abs(centres).max(axis=0), 1))
        growth = _powers(upward(furthest + np.sqrt(furthest * furthest - 1)), self.degree)[-1]
        rounding = upward(self.slack @ monomials) * growth
        tail = np.einsum("pac,ac->pc", np.abs(taylor[:, space.size :]), monomials[space.size :])
        low = _monomials(scaled.without_constant()).combined(taylor[:, : space.size])
        return low.widened(tail + rounding)


def _indices(space: Space, tops: Sequence[int], degree: int) -> Array:
    """All orders up to `tops` whose sum is at most `degree`, those of the space coming first."""
    found: list[tuple[int, ...]] = [()]
    for top in tops:
        found = [(*head, k) for head in found for k in range(min(top, degree - sum(head)) + 1)]
        limits.at_most(len(found), MOST_TERMS, "the number of terms of a function on cells")
    return np.array([*space.exponents.tolist(), *(a for a in found if sum(a) > space.order)])


def _powers(x: Array, degree: int) -> Array:
    """Upper bounds on x^0 to x^degree, for x >= 0."""
    return upward(np.cumprod([np.ones_like(x), *[x] * degree], axis=0))


def _monomials(x: Models) -> Models:
    """Each monomial of the space, in the functions x."""
    space = x.space
    parts = [constants(space, np.ones((1, x.error.shape[1]))), x]
    for degree in range(2, space.order + 1):
        own = space.factors[space.up_to(degree - 1) : space.up_to(degree)]
        heads = [space.rows[axes[:-1]] - space.up_to(degree - 2) for axes in own]
        parts.append(parts[-1].take(heads) * x.take([axes[-1] for axes in own]))
    return joined(parts)
