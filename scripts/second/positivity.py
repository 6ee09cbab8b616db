"""Showing that something holds on a box, by halving it as needed."""

from collections.abc import Callable
from itertools import islice, product

from second.bernstein import model_is_positive
from second.boxes import Box, halves
from second.errors import CannotJudge, Undefined, require
from second.intervals import is_positive
from second.models import cell_model
from second.polynomials import Poly
from second.symbolic import axes_of, value

MOST_CELLS = 2000


def show_everywhere(holds: Callable[[Box], bool], box: Box, axes: set[int], what: str) -> None:
    """Halve the box along these axes until the test holds on each cell, or fails at a point."""
    wide = sorted(i for i in axes if box[i][0] < box[i][1])
    cells = [(box, 0)]
    for cell, depth in cells:  # The list grows: a failing point is found soonest breadth first.
        try:
            if holds(cell):
                continue
        except Undefined:
            pass  # A smaller cell may stay clear of the pole.
        points = [tuple((low + high) / 2 for low, high in cell), *islice(product(*cell), 16)]
        for point in points:
            at = ", ".join(f"{x.numerator / x.denominator:.6g}" for x in point)
            require(holds(tuple((x, x) for x in point)), f"{what} fails at the offsets ({at})")
        require(wide and len(cells) < MOST_CELLS, f"{what} needs too many cells", CannotJudge)
        cells += [(half, depth + 1) for half in halves(cell, wide[depth % len(wide)])]


def show_positive(p: Poly, box: Box, what: str, order: int = 6) -> None:
    def holds(cell: Box) -> bool:
        if all(low == high for low, high in cell):
            return is_positive(value(p, cell))
        return model_is_positive(cell_model(p, cell, order))

    show_everywhere(holds, box, axes_of(p), f"the positivity of {what}")
