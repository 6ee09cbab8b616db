"""Tubes, which carry a curve of states along a vector field.

A front is a polynomial curve of states, one for each clearing time u, with a radius that holds the
true states. A step moves it on along a patch p(t, u). The distance r from p to the true solution
obeys r' <= mu r + defect, for as long as it stays within the radius on which mu was bounded.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from sosroa.kernel.arithmetic.balls import Number, above, rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.dynamics.system import Equations, Texts
from sosroa.kernel.errors import require
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.proofs.tube.bounds import Bounds, Norm, excess, top_eigenvalues
from sosroa.kernel.proofs.tube.field import Field, Span
from sosroa.kernel.proofs.tube.floats import UNIT, floats
from sosroa.kernel.proofs.tube.patch import lebesgue, sample, table


@dataclass(frozen=True)
class Step:
    """The goals say how closely to work, as powers of two. No bound assumes that they are met."""

    length: Fraction
    defect_goal: int
    growth_goal: int


@dataclass(frozen=True, eq=False)
class Front:
    """For each u in `span`, the true state is within `radius` of a Chebyshev series in u."""

    series: Array
    span: Span
    radius: float

    def at_nodes(self, span: Span, cells: int) -> tuple[Array, Array]:
        """The series at the nodes of `span`, a part of its own, and each row's error."""
        (low, high), size = self.span, self.series.shape[1]
        spend(3000 * cells * size * (span != self.span))
        ends = ((2 * u - low - high) / (high - low) for u in span)
        return sample(self.series[:, None], np.ones((1, 1)), table(cells, size, *ends))

    def box(self, span: Span, norm: Norm) -> tuple[Array, Array]:
        """The middle and the half-widths of a box that holds the true states for `span`."""
        cells = self.series.shape[1]
        values, error = self.at_nodes(span, cells)
        middle = (values.min(1) + values.max(1)) / 2
        spread = (np.abs(values - middle[:, None]) + error).max(1)
        return middle, upward(lebesgue(cells) * spread + self.radius * norm.reach[:, 0])


def front_at(system: Equations, start: Texts, norm: Norm) -> Front:
    point = [enclose(system.constant(start[x], f"[fault.start] {x}"), {}) for x in system.states]
    values, sizes = (column[:, None] for column in floats(point))
    return Front(values, (Fraction(0), Fraction(1)), norm.of_box(upward(UNIT * sizes))[0])


class Tube:
    """One step along any `patch`: the less like a solution it is, the larger the radius."""

    def __init__(
        self, field: Field, norm: Norm, front: Front, span: Span, step: Step, patch: Array
    ) -> None:
        if front.series.shape[1] == 1:  # from one state, as during the fault, there is one path
            patch = patch[:, :, :1]
        self.patch, length, bounds = patch, rational(step.length), Bounds(field, norm, patch)
        self.defect = bounds.defect(float(step.length), 2.0**step.defect_goal)
        self.mu, positive = bounds.growth(2.0**step.growth_goal)
        carried, added = (
            arb(front.radius) + jump(norm, front, span, patch),
            length * arb(self.defect),
        )
        limit = above(2 * (carried + added) * (length * arb(positive)).exp())
        self.excess = excess(field, norm, bounds.points, bounds.gaps, limit)
        net, most = ((length * (arb(self.excess) + mu)).exp() for mu in (self.mu, positive))
        self.radius = above((carried + added) * most)  # throughout the step
        require(self.radius < limit, "an error may outgrow its tube")
        _, rows, columns = patch.shape
        rounding = norm.of_box(upward(UNIT * rows * np.abs(patch).sum((1, 2)))[:, None])[0]
        self.end = Front(patch.sum(1), span, above(carried * net + added * most + rounding))

    def clearing(self, start: Fraction, step: Step) -> Front:
        """Of a step during the fault, from the time `start`: the states at which it may clear."""
        return Front(self.patch[:, :, 0], (start, start + step.length), self.radius)


def jump(norm: Norm, front: Front, span: Span, patch: Array) -> float:
    """The largest distance from the front's series to the patch's start."""
    _, rows, columns = patch.shape
    cells = max(columns, front.series.shape[1], 2) - 1
    old, error = front.at_nodes(span, cells)
    new, other = sample(patch, table(1, rows)[1:], table(cells, columns))
    at_nodes = norm.of(old - new).max() + norm.of_box(upward(error + other))[0]
    return upward(lebesgue(cells) * at_nodes)


class Target:
    """Balls about the equilibrium. One on which mu < 0 is invariant, and all of it converges."""

    def __init__(self, field: Field, norm: Norm, point: list[Number]) -> None:
        self.field, self.norm = field, norm
        self.centre, sizes = (column[:, None] for column in floats(point))
        self.error = upward(UNIT * sizes)
        atoms = field.at(self.centre, self.error)
        matrix, rounding = norm.symmetric(field, field.slopes.values(atoms.values))
        rounding += norm.of_entries(field, field.slopes.errors(atoms))[0]
        self.mu = arb(top_eigenvalues(matrix)[0]) + upward(rounding)

    def contracts(self, radius: float) -> bool:
        return bool(self.mu + excess(self.field, self.norm, self.centre, self.error, radius) < 0)

    def distance(self, front: Front) -> float:
        offsets = front.series.copy()
        offsets[:, :1] -= self.centre
        return upward(self.norm.of(offsets).sum() + self.norm.of_box(self.error)[0] + front.radius)
