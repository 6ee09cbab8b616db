"""A cell's sector conditions in floating point, and the multipliers that combine them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg
import scipy.sparse
from flint import arb_mat

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.proofs.sector import Cell, Form, Lifting
from sosroa.model.numeric import Array
from sosroa.regions.v2.lmi import Inequality, iterates
from sosroa.regions.v2.reshaping import axes_of

_MARGIN = 1e-6  # of the matrix, scaled to about 1; it pays for rounding the multipliers


def central_cell(lifting: Lifting, box: Box, form: Array) -> Cell:
    """For the ellipsoid y^T form y <= 1."""
    axes = axes_of(form)
    return Cell(lifting, box, arb_mat((axes @ axes.T).tolist()), {})


def floats(forms: Sequence[Form], size: int) -> scipy.sparse.csr_array:
    """One row for each form."""
    values = [float(c) for form in forms for c in form.values()]
    places = [place for form in forms for place in form]
    starts = np.cumsum([0, *map(len, forms)])
    return scipy.sparse.csr_array((values, places, starts), (len(forms), size), float)


def rounded(multipliers: Array) -> tuple[Fraction, ...]:
    return tuple(Fraction(f"{m:.8e}" if m > 1e-200 else 0) for m in multipliers)


def sizes_of(balls: Sequence) -> Array:
    return np.array([max(float(ball.abs_upper()), 1e-60) for ball in balls])


def remainder_axes(cell: Cell) -> Array:
    return np.diag(sizes_of(cell.balls[cell.lifting.n + 1 :]))


class Scaled:
    """A cell's facts in axes, z = axes @ x, in which the cell is of about unit size."""

    def __init__(self, cell: Cell, axes: Array) -> None:
        size, products = len(cell.balls), [part for fact in cell.facts for part in fact]
        self.axes = axes
        self.field = floats(cell.field, size) @ axes
        self.left, self.right = (
            (floats([part[side] for part in products], size) @ axes).T for side in (1, 2)
        )
        weights = np.array([float(part[0]) for part in products])
        lengths = np.linalg.norm(self.left, axis=0) * np.linalg.norm(self.right, axis=0)
        # Every fact is two products.
        self.scales = np.abs(weights * lengths).reshape(-1, 2).max(axis=1, initial=1e-250)
        self.weights = weights / np.repeat(self.scales, 2)
        count = len(self.scales)
        self.terms = -np.repeat(np.eye(count), 2, axis=0) * self.weights[:, None]


@dataclass(frozen=True)
class Verdict:
    """What the multipliers achieve on one cell."""

    level: float  # up to which V' < 0; in a central cell, infinite or below 0
    multipliers: tuple[Fraction, ...]
    blame: Array  # by remainder, a measure of what it adds to V'


def solve_cell(cell: Cell, form: Array, goal: float) -> Verdict:
    """Multipliers that prove V' < 0 where y^T form y <= goal, or up to the most that they can."""
    n, size, first = len(form), len(cell.balls), int(cell.is_central)
    moves = floats([move for move, _ in cell.moves.values()], size).toarray()
    moves /= sizes_of([ball for _, ball in cell.moves.values()])[:, None]
    axes = scipy.linalg.block_diag(1, axes_of(form / goal), remainder_axes(cell))
    axes, narrow = axes[:, first:], (moves @ axes)[:, first:].clip(-1e4, 1e4)
    axes = axes @ axes_of(np.eye(size - first) + narrow.T @ narrow / len(moves))
    facts = Scaled(cell, axes)
    slope = form @ axes[1 : n + 1] / goal
    rate = slope.T @ facts.field
    scale = 2 * np.linalg.norm(rate, 2)
    unit, count = np.eye(size - first), len(facts.scales)
    # The unknowns: the multipliers, that of V' if the cell is not central, and what is maximised.
    if cell.is_central:
        constant, left, right = -(rate + rate.T) / scale, unit, unit
        terms = scipy.linalg.block_diag(facts.terms, -np.ones((size - 1, 1)))
        least, most = -np.inf, 3 * _MARGIN
    else:
        constant = slope.T @ axes[1 : n + 1] - _MARGIN * unit
        left, right = (np.vstack([m, axes[:1]]).T for m in (slope, facts.field))
        terms = scipy.linalg.block_diag(facts.terms, np.full((n, 1), -2 / scale), -1)
        least, most = -np.inf, 1
    left, right = np.hstack([facts.left, left]), np.hstack([facts.right, right])
    inequality = Inequality(constant, left, right, terms)
    signs = np.eye(terms.shape[1])
    cost = np.append(np.full(len(signs) - 1, 1e-9 if cell.is_central else 1e-7), -1)
    signs[-1, -1], offsets = -1, np.append(np.zeros(len(signs) - 1), 2)
    x = np.ones(len(signs))
    for point in iterates(cost, [inequality], signs, offsets):
        if point.is_feasible and point.x[-1] > least:
            least, x = point.x[-1], point.x
            if least >= most or (point.error < 1e-6 and point.gap < 0.1 * (most - least)):
                break
    # The dual solution holds the second moments of the points that the facts cannot rule out.
    remainders = axes[n + 1 :]
    effects = floats(cell.field, size)[:, n + 1 :].T @ slope
    squares = [((m @ point.duals[0]) * m).sum(axis=1) for m in (remainders, effects)]
    blame = np.abs(squares[0] * squares[1])
    if cell.is_central:
        level = np.inf if least >= _MARGIN else min(least - _MARGIN, -1e-300)
        return Verdict(level, rounded(x[:count] / facts.scales * scale * goal), blame)
    weights = np.append(x[:count] / facts.scales * goal, 1) * scale / x[count]
    return Verdict(least * goal, rounded(weights), blame)
