"""The user's box of starts, in floating point."""

import itertools
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow

_MOST_CORNERS = 4096


class StartBox:
    """In offsets. To shrink it towards the equilibrium is to multiply its points by the scale."""

    def __init__(self, flow: Flow, box: Mapping[str, tuple[Fraction, Fraction]]) -> None:
        ends = np.zeros((flow.n, 2))
        for state, pair in box.items():
            i = flow.system.states.index(state)
            ends[i] = np.array(pair, float) - flow.centre[i]
        self.low, self.high = ends[:, :1], ends[:, 1:]
        wide = np.flatnonzero(self.low < self.high)
        if 2 ** len(wide) <= _MOST_CORNERS:
            sides = np.array(list(itertools.product((False, True), repeat=len(wide))), bool).T
        else:
            sides = np.random.default_rng(0).random((len(wide), _MOST_CORNERS)) < 0.5
        self.corners = np.tile(self.low, sides.shape[1])
        self.corners[wide] = np.where(sides, self.high[wide], self.low[wide])

    def points(self, count: int, rng: np.random.Generator) -> Array:
        """Corners, and `count` points that crowd at the edges and faces."""
        shares = 0.5 + 0.7 * np.cos(np.pi * rng.random((len(self.low), count)))
        others = self.low + (self.high - self.low) * shares.clip(0, 1)
        chosen = rng.permutation(self.corners.shape[1])[:count]
        return np.hstack([self.corners[:, chosen], others])

    def level(self, form: Array) -> float:
        """The most that y^T form y is on the box. It is convex, so that is at a corner."""
        values = (self.corners * (form @ self.corners)).sum(axis=0)
        if len(values) < _MOST_CORNERS or (self.low < self.high).sum() == np.log2(_MOST_CORNERS):
            return float(values.max())
        corners = self.corners[:, np.argsort(-values)[:64]]
        for _ in range(20):  # only some corners are listed, so climb from the best
            corners = np.where(form @ corners > 0, self.high, self.low)
        return float((corners * (form @ corners)).sum(axis=0).max())
