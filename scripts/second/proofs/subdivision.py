"""`subdivision`: on each cell, a weighted sum of the options is positive."""

import math
from fractions import Fraction
from typing import Any

from second.boxes import halves
from second.claims import Claim
from second.errors import require
from second.fields import index, stream
from second.intervals import enclose
from second.polynomials import total
from second.positivity import show_positive
from second.symbolic import without_constants
from second.system import System


def verify_subdivision(system: System, claim: Claim, proof: Any) -> None:
    """The hints (sizes, order, without and degrees) are ignored: a cell is halved as needed."""
    weights, steps = stream(proof, "weights", "<f"), stream(proof, "steps", "<H")
    options = [without_constants(option) * enclose(1) for option in claim.options]
    stack = [[claim.box]]
    while stack:
        still_open = []
        for cell in stack.pop():
            w = weights(len(options))
            require(all(0 <= x < math.inf for x in w), "a weight is negative or not finite")
            require(sum(x > 0 for x in w) <= 8, "a cell has more than eight weights")
            if any(w):
                mix = total(g * Fraction(x) for g, x in zip(options, w, strict=True))
                show_positive(mix, cell, "a cell's weighted sum")
            else:
                still_open.append(cell)
        if still_open:
            axis, flag, *_ = steps(2 + len(claim.box) * len(options))
            cells = [half for cell in still_open for half in halves(cell, index(axis, len(cell)))]
            stack += [cells[: len(still_open)], cells[len(still_open) :]] if flag else [cells]
