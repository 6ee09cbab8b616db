"""`subdivision`: on each cell, a weighted sum of the options is positive.

The hints (sizes, order, without and degrees) are ignored. The options are modelled once on a cell
that is narrow enough, and those models are halved down the tree. A closed cell on which they fail
gets a model of its own, and is halved further as needed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from second.boxes import Box, halves
from second.claims import Claim
from second.errors import CannotJudge, Undefined, require
from second.fields import index, stream
from second.intervals import enclose
from second.minorants import MOST_WEIGHTS, Minorants, minorants_of
from second.models import accurate_order, cell_model
from second.polynomials import Poly, total
from second.positivity import show_positive
from second.symbolic import without_constants
from second.system import System

FEWEST_TO_SHARE = 4  # closed cells, to repay an accurate model
EXTRA_HALVINGS = 8


@dataclass
class Cell:
    """A closed cell has positive weights, by option. An open one has an axis and two halves."""

    weights: dict[int, Fraction]
    axis: int = 0
    halves: Sequence[Cell] = ()

    @cached_property
    def used(self) -> set[int]:
        return set(self.weights).union(*(half.used for half in self.halves))

    @cached_property
    def closed_cells(self) -> int:
        return sum(half.closed_cells for half in self.halves) or 1


def read_tree(proof: Any, axes: int, options: int) -> Cell:
    weights, steps = stream(proof, "weights", "<f"), stream(proof, "steps", "<H")
    root = Cell({})
    stack = [[root]]
    while stack:
        batch = stack.pop()
        for cell in batch:
            w = weights(options)
            require(all(0 <= x < math.inf for x in w), "a weight is negative or not finite")
            cell.weights = {k: Fraction(x) for k, x in enumerate(w) if x}
            require(len(cell.weights) <= MOST_WEIGHTS, "a cell has more than eight weights")
        if still_open := [cell for cell in batch if not cell.weights]:
            axis, flag, *_ = steps(2 + axes * options)
            for cell in still_open:
                cell.axis, cell.halves = index(axis, axes), (Cell({}), Cell({}))
            cells = [half for cell in still_open for half in cell.halves]
            stack += [cells[: len(still_open)], cells[len(still_open) :]] if flag else [cells]
    return root


def accurate_models(options: dict[int, Poly], box: Box) -> dict[int, Poly] | None:
    try:
        order = accurate_order(options.values(), box)
        return None if order is None else {k: cell_model(g, box, order) for k, g in options.items()}
    except (Undefined, CannotJudge):
        return None  # A smaller cell may stay clear of the pole.


def closes(below: Minorants, weights: dict[int, Fraction], halvings: int) -> bool:
    if below.show_positive(weights):
        return True
    if not halvings:
        return False
    parts = below.halves(halvings % len(below.layout.degrees), weights)
    return all(closes(part, weights, halvings - 1) for part in parts)


def verify_subdivision(system: System, claim: Claim, proof: Any) -> None:
    axes = len(claim.box)
    options = [without_constants(option) * enclose(1) for option in claim.options]
    may_share = True
    stack: list[tuple[Cell, Box, Minorants | None]]
    stack = [(read_tree(proof, axes, len(options)), claim.box, None)]
    while stack:
        cell, box, below = stack.pop()
        if below is None and may_share and cell.closed_cells >= FEWEST_TO_SHARE:
            models = accurate_models({k: options[k] for k in cell.used}, box)
            if models is not None:
                below = minorants_of(models, axes)
                may_share = below is not None
        if cell.halves:
            parts = below.halves(cell.axis, cell.used) if below else [None, None]
            stack += zip(cell.halves, halves(box, cell.axis), parts, strict=True)
        elif not (below and closes(below, cell.weights, EXTRA_HALVINGS)):
            mix = total(options[k] * w for k, w in cell.weights.items())
            show_positive(mix, box, "a cell's weighted sum")
