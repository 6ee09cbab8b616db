"""For how long a patch is near a kink, or beyond it.

The kink's margin g(s, v) is a polynomial. Cells are halved until g is clearly above a threshold, or
until halving would gain little. Which cells are halved affects only how tight the bounds are.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, upward
from sosroa.kernel.arithmetic.series import to_bernstein

_DEPTH = 100  # halvings of one cell, at most 50 of them along each variable
_MOST_CELLS = 256  # that are halved at once


@dataclass(frozen=True)
class Nearness:
    """Bounds for every v, over the times at which g is below the threshold."""

    time: float  # their total length
    square: float  # the integral of h^2 over them, in tau
    overshoot: float  # max(0, -g)
    area: float  # its integral over the time


@dataclass(frozen=True)
class _Cells:
    """The Bernstein coefficients of g and of the duration h, and each cell's place in [0, 1]^2."""

    margin: Array  # [cell, s, v]
    duration: Array  # [cell, v]
    start: Array  # in v
    widths: Array  # in s and in v

    def take(self, chosen: Array) -> "_Cells":
        return _Cells(*(array[chosen] for array in vars(self).values()))

    def halves(self, axis: int) -> list["_Cells"]:
        widths = self.widths / ([1, 2] if axis else [2, 1])
        matrices = _halving(self.margin.shape[1 + axis])
        if axis == 0:
            return [_Cells(m @ self.margin, self.duration, self.start, widths) for m in matrices]
        starts = self.start, self.start + widths[:, 1]
        return [
            _Cells(self.margin @ matrix.T, self.duration @ matrix.T, start, widths)
            for matrix, start in zip(matrices, starts, strict=True)
        ]


def nearness(margin: Array, duration: Array, threshold: float) -> Nearness:
    """For the Chebyshev coefficients of g and of h, where h has no more columns than g."""
    rows, columns = margin.shape
    in_s, in_v = to_bernstein(rows), to_bernstein(columns)
    in_h = in_v[:, : len(duration)]
    # Halving takes means, so errors add up and are not amplified.
    roundings = (_DEPTH + 1) * (max(rows, columns) + 3) * EPSILON
    error = upward(roundings * (np.abs(in_s) @ np.abs(margin) @ np.abs(in_v).T).max())
    h_error = upward(roundings * (np.abs(in_h) @ np.abs(duration)).max())
    whole = in_s @ margin @ in_v.T
    cells = _Cells(whole[None], (in_h @ duration)[None], np.zeros(1), np.ones((1, 2)))
    near = []
    for depth in range(_DEPTH + 1):
        spend(200_000 + cells.margin.size * (20 + max(rows, columns) / 2))
        cells = cells.take(~(cells.margin.min((1, 2)) > upward(threshold + error)))
        beyond = upward(np.maximum(-cells.margin.min((1, 2)), 0) + error)
        longest = upward(np.abs(cells.duration).max(1) + h_error)
        times = upward(longest * cells.widths[:, 0])
        axes = _axes(cells, threshold + error)
        if depth == _DEPTH or len(axes) > _MOST_CELLS:
            axes[:] = -1
        near.append(
            np.array([cells.start, cells.widths[:, 1], times, longest, beyond])[:, axes < 0]
        )
        if (axes < 0).all():
            break
        parts = [half for axis in (0, 1) for half in cells.take(axes == axis).halves(axis)]
        cells = _Cells(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    starts, widths, times, longest, beyond = np.hstack(near)
    values = upward(np.array([times, times * longest, times * beyond]))
    time, square, area = _largest_sums(starts, widths, values).tolist()
    return Nearness(time, square, float(beyond.max(initial=0)), area)


def _largest_sums(starts: Array, widths: Array, values: Array) -> Array:
    """For each row of values, the most that those of the cells over any one v add up to.

    Those cells, leaving aside their edges, all hold the start of the narrowest.
    """
    spend(4 * len(starts) ** 2)
    largest = np.zeros(len(values))
    for k in range(0, len(starts), 128):  # a few at a time, to bound the memory
        points = starts[k : k + 128, None]
        holds = (starts <= points) & (points < starts + widths)
        largest = np.maximum(largest, upward(holds @ values.T).max(0))
    return largest


def _axes(cells: _Cells, threshold: float) -> Array:
    """The variable along which to halve each cell, or -1."""
    g = cells.margin
    flat = g.reshape(len(g), g.shape[1] * g.shape[2])
    lowest = flat.min(1)
    corner = g[:, [0, 0, -1, -1], [0, -1, 0, -1]].min(1)
    scale = threshold + np.maximum(-corner, 0)
    is_loose = corner - lowest > scale / 2
    is_wide = flat.max(1) > 2 * scale
    # The coefficients through the lowest one show in which variable it is loose.
    cell, (i, j) = np.arange(len(g)), np.divmod(flat.argmin(1), g.shape[2])
    loose_s = np.minimum(g[cell, 0, j], g[cell, -1, j]) - lowest
    loose_v = np.minimum(g[cell, i, 0], g[cell, i, -1]) - lowest
    # Only a cut in s shortens the time, unless at some v the whole cell is near.
    is_all_near = g.max(1).min(1) < g.max((1, 2)) / 8
    axes = np.where(is_loose, loose_v > loose_s, is_all_near).astype(int)
    return np.where((is_loose | is_wide) & (cells.widths[cell, axes] > 2.0**-50), axes, -1)


@lru_cache(maxsize=128)
def _halving(size: int) -> tuple[Array, Array]:
    """De Casteljau's matrices. Row i of the first holds the binomial weights of order i."""
    lower = np.array([[math.comb(i, j) / 2**i for j in range(size)] for i in range(size)])
    return lower, lower[::-1, ::-1].copy()
