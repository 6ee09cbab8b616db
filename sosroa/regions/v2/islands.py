"""Cutting a box at the passes beyond which a sublevel set has islands."""

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import ends_of, short
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Evaluator
from sosroa.provers.falsifier import climb

_SLICES = 33


def cut_islands(evaluate: Evaluator, box: Box, rng: np.random.Generator) -> Box:
    """Move each face in to the first place where the least value of V across the box peaks."""
    for _ in range(1 if len(box) <= 2 else 2):  # one cut can uncover the pass on another axis
        for axis in range(len(box)):
            low, high = (_pass(evaluate, box, axis, float(end), rng) for end in box[axis])
            ends = (
                -short(-low, digits=5) if low else box[axis][0],
                short(high, digits=5) or box[axis][1],
            )
            box = (*box[:axis], ends, *box[axis + 1 :])
    return box


def _pass(evaluate: Evaluator, box: Box, axis: int, end: float, rng: np.random.Generator) -> float:
    """The position of the first peak between the equilibrium and `end`, or 0 without one."""
    positions = np.linspace(0, end, 4 * _SLICES)
    least = _least_across(evaluate, box, axis, positions, rng)
    peaks = np.maximum.accumulate(least)
    fallen = np.flatnonzero(least < peaks - 0.01 * (peaks - least[0]) - 1e-3 * np.ptp(least))
    if not fallen.size:
        return 0.0
    best = int(least[: fallen[0]].argmax())
    for _ in range(2):
        around = positions[max(best - 1, 0)], positions[min(best + 1, len(positions) - 1)]
        positions = np.linspace(*around, _SLICES)
        best = int(_least_across(evaluate, box, axis, positions, rng).argmax())
    return float(positions[best])


def _least_across(
    evaluate: Evaluator, box: Box, axis: int, positions: Array, rng: np.random.Generator
) -> Array:
    """The valley floor in each slice, by local search from near the axis."""
    low, high = (np.tile(end, len(positions)) for end in ends_of(box))
    low[axis] = high[axis] = positions
    starts = rng.uniform(low, high) / 10
    starts[axis] = positions
    return -climb(lambda y: -evaluate(y)[0], starts, (low, high), rng, 25 * len(box), 0.1)[1]
