"""Gradient ascent of the lesser of two functions, from many starts at once.

Where a claim is nearest to failing, two of its options are about equal. Random steps seldom follow
such a ridge in more than three states; these steps aim along it.
"""

import numpy as np

from sosroa.model.numeric import Array
from sosroa.numerics.simulate.integrate import Pointwise

_NUDGE = 1e-7


def ascend(
    pair: Pointwise, starts: Array, bounds: tuple[Array, Array], units: Array, rounds: int
) -> tuple[Array, Array]:
    """The best point of each path, and its score. `pair` gives two rows; `units` is a column.

    With values s and gradients g, a step d maximises min(s_1 + g_1 d, s_2 + g_2 d) - |d|^2 / 2h.
    That is h times the gradient of a mean of the two. The length h is Barzilai and Borwein's, from
    that mean's curvature, and lets the score fall now and then so as to cross a narrow valley.
    """
    low, high = bounds
    n, count = starts.shape
    points, best, top = starts, starts, np.full(count, -np.inf)
    share, length = np.full(count, 0.5), np.zeros(count)
    move, before = np.zeros((n, count)), np.zeros((2, n, count))
    for _ in range(rounds):
        nudges = np.where(points + _NUDGE * units > high, -_NUDGE, _NUDGE)
        probes = np.repeat(points[:, None], n + 1, axis=1)
        probes[range(n), range(n)] += nudges * units
        values = pair(probes.reshape(n, -1)).reshape(2, n + 1, count)
        scores = values[:, n]
        better = scores.min(axis=0) > top
        best, top = np.where(better, points, best), np.where(better, scores.min(axis=0), top)

        slopes = np.nan_to_num((values[:, :n] - scores[:, None]) / nudges, posinf=0, neginf=0)
        mean = _mixed(slopes, share)
        bend = -(move * (mean - _mixed(before, share))).sum(axis=0)
        length = np.minimum((move * move).sum(axis=0) / np.maximum(bend, 1e-300), 4 * length)
        before = slopes
        slopes = slopes * ~(((points <= low) & (mean <= 0)) | ((points >= high) & (mean >= 0)))
        # No step is long beside the box, or beside the distance from the equilibrium.
        reach = 0.25 * np.minimum(np.linalg.norm(points / units, axis=0), 1)
        gentlest = np.linalg.norm(slopes, axis=1).min(axis=0)
        length = np.where(length > 0, length, 0.2 * reach / (gentlest + 1e-9))
        gap = slopes[0] - slopes[1]
        share = (scores[1] - scores[0]) / length - (slopes[1] * gap).sum(axis=0)
        share = np.clip(np.nan_to_num(share / ((gap * gap).sum(axis=0) + 1e-300)), 0, 1)
        move = length * _mixed(slopes, share)
        move *= np.minimum(1, reach / (np.linalg.norm(move, axis=0) + 1e-300))
        moved = np.clip(points + np.nan_to_num(move) * units, low, high)
        points, move = moved, (moved - points) / units
    return best, top


def _mixed(slopes: Array, share: Array) -> Array:
    return slopes[1] + share * (slopes[0] - slopes[1])
