"""Raising the level of a quadratic V2 by cutting the ranges of the nonlinear terms' arguments.

It is branch and bound: each cell proves a level, and the cell with the lowest is cut in two. The
work grows with the number of arguments, and hardly with the number of states.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from flint import arb_mat

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.errors import CertificateRejected
from sosroa.kernel.proofs.kinds import Cut
from sosroa.kernel.proofs.sector import Cell, Cuts, Lifting
from sosroa.model.numeric import Array
from sosroa.regions.v2.multipliers import solve_cell
from sosroa.runtime.clock import Clock

Entry = Cut | tuple[Fraction, ...]


@dataclass
class _Node:
    cuts: Cuts
    level: float  # that its own multipliers prove
    multipliers: tuple[Fraction, ...]
    cut: Cut | None  # where it is cut if it has halves, or else where it would be
    halves: tuple["_Node", ...] = ()


class Tree:
    """Cells that cover the part of `box` in which y^T P y is at most the ceiling."""

    def __init__(self, lifting: Lifting, box: Box, form: Array, inverse: arb_mat, goal: float):
        """`inverse` is that of P, times the ceiling. No cell is taken past the level `goal`."""
        self.lifting, self.box, self.form, self.inverse = lifting, box, form, inverse
        self.goal = goal
        self._kinks = {term.of[0] for term in lifting.terms if term.kind == "abs"}
        self._widths: dict[int, float] = {}  # of the quantities, before any cut
        self._leaves: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()
        self._root = self._leaf({})
        # The highest level that every cell has proved at once; negative until the central one
        # holds. Cutting can lower theirs: about a point where V' = 0, cells grow too thin to solve.
        self.level = min(self._root.level, goal)

    def __len__(self) -> int:
        return len(self._leaves)

    def grow(self, cells: float, clock: Clock, until: float) -> None:
        while self.level < self.goal and len(self) < cells and clock.elapsed < until:
            clock.tick(f"{len(self):,} cells of sector conditions")
            node = self._leaves[0][2]
            if node.cut is None:
                return
            heapq.heappop(self._leaves)
            i, at = node.cut.quantity, node.cut.at
            node.halves = tuple(
                self._leaf({**node.cuts, i: (*node.cuts.get(i, ()), (side, at))})
                for side in (-1, 1)
            )
            self.level = max(self.level, min(self._leaves[0][0], self.goal))

    def entries(self) -> Iterator[Entry]:
        pending = [self._root]
        while pending:
            node = pending.pop()
            if node.cut and node.halves and node.level < self.level:
                yield node.cut
                pending += reversed(node.halves)
            else:
                yield node.multipliers

    def _leaf(self, cuts: Cuts) -> _Node:
        try:
            cell = Cell(self.lifting, self.box, self.inverse, cuts)
        except CertificateRejected:  # a range reaches a singularity
            node = _Node(cuts, -math.inf, (), None)
        else:
            if cell.is_empty:
                return _Node(cuts, math.inf, (), None)
            verdict = solve_cell(cell, self.form, self.goal)
            level = -math.inf if cell.is_central and verdict.level < 0 else verdict.level
            node = _Node(cuts, level, verdict.multipliers, self._cut(cell, verdict.blame))
        heapq.heappush(self._leaves, (node.level, next(self._order), node))
        return node

    def _cut(self, cell: Cell, blame: Array) -> Cut | None:
        radii = {i: float(ball.rad()) for i, (_, ball) in cell.moves.items()}
        self._widths = self._widths or radii
        terms = [t for t in self.lifting.terms for _ in range(2 if t.kind == "sincos" else 1)]
        i = max(terms[int(blame.argmax())].of, key=lambda i: radii[i] / self._widths[i])
        middle, radius = float(cell.anchors[i] + cell.moves[i][1].mid()), radii[i]
        kink = -float(self.lifting.bases[i])
        if i in self._kinks and abs(kink - middle) < 0.99 * radius and abs(kink) > 0.01 * radius:
            at = kink * (1 - 1e-6)
        else:  # a central cell loses half of its longer side
            at = (middle + math.copysign(radius, middle)) / 2 if cell.is_central else middle
        return Cut(i, Fraction(f"{at:.7e}")) if radius > 1e-6 * self._widths[i] else None
